#include "jobs/reputation/config/reputation_config.h"

enum {
    MAX_WINDOWS = 10000
};

#define FRACTION .type = {VALUE_NUMBER, 0, 1}
#define WEIGHT .type = {VALUE_NUMBER, 0, 1e15}
#define PERIOD .type = {VALUE_DURATION}
#define SWITCH .type = {VALUE_BOOL}
#define RULE(member)                                                                               \
    .key = #member, .offset = offsetof(ReputationConfig, rules.member), .required = true
#define HISTORY_RULE(member) FIELD(HistoryRules, member), .required = true

static const Field table_fields[] = {
    {FIELD(TableNames, audit_outcomes), .required = true},
    {FIELD(TableNames, reputations), .required = true},
    {FIELD(TableNames, nodes), .required = true},
    {0},
};

static const Field history_fields[] = {
    {HISTORY_RULE(window_size), PERIOD},
    {HISTORY_RULE(tracking_period), PERIOD},
    {HISTORY_RULE(grace_period), PERIOD},
    {HISTORY_RULE(offline_threshold), FRACTION},
    {HISTORY_RULE(offline_suspension_enabled), SWITCH},
    {HISTORY_RULE(offline_dq_enabled), SWITCH},
    {0},
};

const Field reputation_config_fields[] = {
    {FIELD(ReputationConfig, tables), .shape = FIELD_SECTION, .fields = table_fields,
     .required = true},
    {FIELD(ReputationConfig, batch_size), .type = {VALUE_INTEGER, 1, CONFIG_MAX_BATCH_SIZE},
     .required = true},
    {FIELD(ReputationConfig, delete_despite), .shape = FIELD_TEXTS},
    {RULE(audit_lambda), FRACTION},
    {RULE(audit_weight), WEIGHT},
    {RULE(audit_dq), FRACTION},
    {RULE(initial_alpha), WEIGHT},
    {RULE(initial_beta), WEIGHT},
    {RULE(unknown_audit_lambda), FRACTION},
    {RULE(unknown_audit_dq), FRACTION},
    {RULE(suspension_grace_period), PERIOD},
    {RULE(suspension_dq_enabled), SWITCH},
    {RULE(audit_count), .type = {VALUE_INTEGER, 0, 1e15}},
    {RULE(minimum_node_age), PERIOD},
    {RULE(audit_history), .shape = FIELD_SECTION, .fields = history_fields},
    {0},
};

static void check_windows(const HistoryRules *rules, const YamlNode *section, Problems *problems)
{
    const Place size = yamltree_get(section, "window_size")->place;
    const Place period = yamltree_get(section, "tracking_period")->place;
    if (rules->window_size < SECOND || rules->window_size % SECOND) {
        problems_add(problems, size, "window_size must be a whole number of seconds, at least 1");
    } else if (rules->tracking_period < rules->window_size) {
        problems_add(problems, period, "tracking_period is shorter than window_size (%s)",
                     duration_format(rules->window_size).text);
        problems_hint(problems, "lengthen tracking_period, or shorten window_size");
    } else if (rules->tracking_period / rules->window_size > MAX_WINDOWS) {
        problems_add(problems, size, "tracking_period holds more than %s windows of this size",
                     text_count(MAX_WINDOWS).text);
        problems_hint(problems, "lengthen window_size, or shorten tracking_period");
    }
}

void reputation_config_finish(Job *job, const YamlNode *root, Problems *problems)
{
    const ReputationConfig *config = job->config;
    check_windows(&config->rules.audit_history, yamltree_get(root, "audit_history"), problems);

    const TableNames *names = &config->tables;
    if (text_equal(names->nodes, names->reputations) ||
        text_equal(names->nodes, names->audit_outcomes) ||
        text_equal(names->reputations, names->audit_outcomes))
        problems_add(problems, yamltree_get(root, "tables")->place,
                     "the three tables need three different names");
}
