#include "jobs/reputation/rules/audit_rules.h"

const char *const audit_rules_outcome_names[] = {"success", "failure",   "unknown",
                                                 "offline", "contained", NULL};

Reputation audit_rules_initial(const Rules *rules)
{
    return (Reputation){
        .status = {.vetted_at = TIMESTAMP_NONE,
                   .contained = TIMESTAMP_NONE,
                   .unknown_audit_suspended = TIMESTAMP_NONE,
                   .offline_suspended = TIMESTAMP_NONE,
                   .disqualified = TIMESTAMP_NONE,
                   .disqualification_reason = REASON_NONE},
        .created_at = TIMESTAMP_NONE,
        .updated_at = TIMESTAMP_NONE,
        .under_review = TIMESTAMP_NONE,
        .audit = {rules->initial_alpha, rules->initial_beta},
        .unknown = {1, 0},
        .online_score = 1,
    };
}

double audit_rules_score(Evidence evidence)
{
    return evidence.alpha / (evidence.alpha + evidence.beta);
}

Evidence audit_rules_weigh(Evidence evidence, bool good, double lambda, double weight)
{
    return (Evidence){.alpha = lambda * evidence.alpha + (good ? weight : 0),
                      .beta = lambda * evidence.beta + (good ? 0 : weight)};
}

void audit_rules_carry_over(const Rules *rules, Reputation *reputation, const Status *earlier)
{
    Status *status = &reputation->status;
    status->vetted_at = earlier->vetted_at;
    status->offline_suspended = earlier->offline_suspended;
    status->unknown_audit_suspended = earlier->unknown_audit_suspended;
    if (audit_rules_is_set(status->unknown_audit_suspended))
        reputation->unknown = audit_rules_weigh(reputation->unknown, false,
                                                rules->unknown_audit_lambda, rules->audit_weight);
}

void audit_rules_recover_clock(Reputation *reputation)
{
    const AuditHistory *history = &reputation->history;
    const Status *status = &reputation->status;
    const Timestamp reached[] = {
        history->count ? history->windows[history->count - 1].start : TIMESTAMP_NONE,
        status->unknown_audit_suspended,
        status->offline_suspended,
        reputation->under_review,
    };
    Timestamp latest = reputation->created_at;
    for (size_t i = 0; i < ARRAY_LEN(reached); i++)
        latest = MAX(latest, reached[i]);
    reputation->updated_at = MIN(reputation->updated_at, latest);
}

static void update_scores(const Rules *rules, Reputation *node, Outcome outcome, Timestamp now)
{
    const bool success = outcome == OUTCOME_SUCCESS;
    node->total_audit_count++;
    node->audit_success_count += success;
    if (success || outcome == OUTCOME_FAILURE)
        node->audit =
            audit_rules_weigh(node->audit, success, rules->audit_lambda, rules->audit_weight);
    if (success || outcome == OUTCOME_UNKNOWN)
        node->unknown = audit_rules_weigh(node->unknown, success, rules->unknown_audit_lambda,
                                          rules->audit_weight);
    node->online_score =
        audit_history_add(&node->history, &rules->audit_history, now, outcome != OUTCOME_OFFLINE);
}

/* Sets a time unless it is set already, so that it keeps saying when the state began. */
static void mark(Timestamp *since, Timestamp now)
{
    if (!audit_rules_is_set(*since))
        *since = now;
}

static void disqualify(Status *status, int64_t reason, Timestamp now)
{
    status->disqualified = now;
    status->disqualification_reason = reason;
}

static void judge_unknown_score(const Rules *rules, Reputation *node, Timestamp now)
{
    Timestamp *suspended = &node->status.unknown_audit_suspended;
    const bool low = audit_rules_score(node->unknown) <= rules->unknown_audit_dq;
    if (!low) {
        *suspended = TIMESTAMP_NONE;
        return;
    }
    mark(suspended, now);
    if (rules->suspension_dq_enabled && *suspended < now - rules->suspension_grace_period) {
        disqualify(&node->status, REASON_SUSPENSION, now);
        *suspended = TIMESTAMP_NONE;
    }
}

static bool has_full_history(const HistoryRules *rules, const Reputation *node)
{
    return node->history.count >= audit_history_full_count(rules);
}

static void judge_online_score(const HistoryRules *rules, Reputation *node, Timestamp now)
{
    if (!rules->offline_suspension_enabled) {
        node->status.offline_suspended = node->under_review = TIMESTAMP_NONE;
        return;
    }
    const bool low = node->online_score < rules->offline_threshold && has_full_history(rules, node);
    if (!audit_rules_is_set(node->under_review)) {
        /* Only a suspension that was carried over has no review. */
        if (low)
            node->status.offline_suspended = node->under_review = now;
        else if (audit_rules_is_set(node->status.offline_suspended) &&
                 has_full_history(rules, node))
            node->status.offline_suspended = TIMESTAMP_NONE;
        return;
    }

    const bool review_is_over =
        node->under_review < now - rules->grace_period - rules->tracking_period;
    if (low) {
        mark(&node->status.offline_suspended, now);
        if (review_is_over && rules->offline_dq_enabled)
            disqualify(&node->status, REASON_OFFLINE, now);
    } else {
        node->status.offline_suspended = TIMESTAMP_NONE;
        if (review_is_over)
            node->under_review = TIMESTAMP_NONE;
    }
}

/* The order matters: when several rules disqualify at once, the last gives the reason. */
static void judge(const Rules *rules, Reputation *node, Timestamp now)
{
    if (node->total_audit_count >= rules->audit_count &&
        node->created_at <= now - rules->minimum_node_age)
        mark(&node->status.vetted_at, now);
    if (audit_rules_score(node->audit) <= rules->audit_dq)
        disqualify(&node->status, REASON_AUDIT_FAILURE, now);
    judge_unknown_score(rules, node, now);
    judge_online_score(&rules->audit_history, node, now);
}

/*
 * Returns the time at which an audit counts. A row that was inserted by hand has default times that
 * belong to no audit, so the first audit replaces them. It keeps an earlier `created_at`, which is
 * how a user carries over a node's age.
 */
static Timestamp advance_clock(Reputation *node, Timestamp time)
{
    if (node->total_audit_count == 0 && !audit_rules_is_set(node->status.contained)) {
        node->created_at = MIN(node->created_at, time);
        node->updated_at = time;
    }
    node->updated_at = MAX(time, node->updated_at);
    mark(&node->created_at, node->updated_at);
    return node->updated_at;
}

bool audit_rules_apply(const Rules *rules, Reputation *reputation, Outcome outcome, Timestamp time)
{
    if (audit_rules_is_set(reputation->status.disqualified))
        return false;
    const Timestamp now = advance_clock(reputation, time);

    if (outcome == OUTCOME_CONTAINED) {
        mark(&reputation->status.contained, now);
        return true;
    }
    if (audit_rules_is_answer(outcome))
        reputation->status.contained = TIMESTAMP_NONE;
    update_scores(rules, reputation, outcome, now);
    judge(rules, reputation, now);
    return true;
}

bool audit_rules_is_healthy(const Status *status)
{
    return !audit_rules_is_set(status->disqualified) &&
           !audit_rules_is_set(status->offline_suspended) &&
           !audit_rules_is_set(status->unknown_audit_suspended);
}

bool audit_rules_same_status(const Status *a, const Status *b)
{
    return a->vetted_at == b->vetted_at && a->contained == b->contained &&
           a->unknown_audit_suspended == b->unknown_audit_suspended &&
           a->offline_suspended == b->offline_suspended && a->disqualified == b->disqualified &&
           a->disqualification_reason == b->disqualification_reason;
}

const char *audit_rules_reason_text(int64_t reason)
{
    switch (reason) {
    case REASON_AUDIT_FAILURE:
        return "failed audits";
    case REASON_SUSPENSION:
        return "suspended too long";
    case REASON_OFFLINE:
        return "offline too much";
    default:
        return "undetermined reason";
    }
}
