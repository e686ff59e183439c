/* Many of the numbers here are those that Storj's own tests of these rules expect. */
#include "jobs/reputation/config/reputation_config.h"
#include "jobs/reputation/rules/explain.h"
#include "tests/support/test.h"

#include <stdio.h>

static const Rules shipped = {
    .audit_lambda = 0.999,
    .audit_weight = 1,
    .audit_dq = 0.96,
    .initial_alpha = 1000,
    .unknown_audit_lambda = 0.95,
    .unknown_audit_dq = 0.6,
    .suspension_grace_period = 7 * DAY,
    .audit_count = 100,
    .minimum_node_age = 21 * DAY,
    .audit_history = {.window_size = 12 * HOUR,
                      .tracking_period = 30 * DAY,
                      .grace_period = 7 * DAY,
                      .offline_threshold = 0.6,
                      .offline_suspension_enabled = true},
};

static Rules rules;
static Reputation node;

static void start_afresh(void)
{
    audit_history_free(&node.history);
    node = audit_rules_initial(&rules);
}

static int setup(void **state)
{
    (void)state;
    rules = shipped;
    start_afresh();
    return 0;
}

static void repeat(Outcome outcome, int times, Timestamp time)
{
    for (int i = 0; i < times; i++)
        assert_true(audit_rules_apply(&rules, &node, outcome, time));
}

static void add_mark(Buf *out, const char *name, Timestamp time)
{
    if (!audit_rules_is_set(time))
        return;
    buf_separate(out, " ");
    buf_printf(out, "%s@%g", name, (double)time / HOUR);
}

/* Every mark that is set, with its hour: "vetted@3 review@5". */
static const char *marks(void)
{
    Buf out = {0};
    add_mark(&out, "vetted", node.status.vetted_at);
    add_mark(&out, "contained", node.status.contained);
    add_mark(&out, "unknown", node.status.unknown_audit_suspended);
    add_mark(&out, "offline", node.status.offline_suspended);
    add_mark(&out, "review", node.under_review);
    add_mark(&out, test_printf("dq%d", (int)node.status.disqualification_reason),
             node.status.disqualified);
    return arena_adopt(test_arena(), buf_take(&out));
}

/* Each letter is the initial of an audit's outcome, and a space lets an hour pass. */
static const char *play_from(Timestamp now, const char *story)
{
    for (const char *const initials = "sfuoc"; *story; story++) {
        if (*story == ' ')
            now += HOUR;
        else
            audit_rules_apply(&rules, &node, (Outcome)(strchr(initials, *story) - initials), now);
    }
    return marks();
}

static const char *play(const char *story)
{
    start_afresh();
    return play_from(0, story);
}

static bool set_rule(const Field *fields, void *base, const char *key, const char *value)
{
    for (const Field *field = fields; field->key; field++) {
        void *place = (char *)base + field->offset;
        Error err;
        if (field->fields
                ? set_rule(field->fields, place, key, value)
                : text_equal(field->key, key) && value_parse(&field->type, value, place, &err))
            return true;
    }
    return false;
}

/* The shipped rules but for these, written as "audit_dq=0.5 window_size=1h". */
static void use_rules(const char *changes)
{
    ReputationConfig config = {.rules = shipped};
    char key[40];
    char value[20];
    for (int length = 0; sscanf(changes, " %39[^=]=%19s%n", key, value, &length) == 2;
         changes += length)
        assert_true(set_rule(reputation_config_fields, &config, key, value));
    assert_string_equal(changes, "");
    rules = config.rules;
}

static void assert_evidence(Evidence actual, Evidence expected)
{
    assert_near(actual.alpha, expected.alpha, 1e-8);
    assert_near(actual.beta, expected.beta, 1e-8);
}

static void use_hourly_windows(void)
{
    rules.audit_history.window_size = HOUR;
    rules.audit_history.tracking_period = 2 * HOUR;
    rules.audit_history.grace_period = HOUR;
}

static void each_outcome_moves_its_own_scores(void **state)
{
    (void)state;
    rules.audit_lambda = 0.99;
    rules.audit_dq = 0.1;
    const struct {
        const char *story;
        int successes, total;
        Evidence audit, unknown;
    } cases[] = {
        {"", 0, 0, {1000, 0}, {1, 0}},  {"o", 0, 1, {1000, 0}, {1, 0}},
        {"c", 0, 0, {1000, 0}, {1, 0}}, {"u", 0, 1, {1000, 0}, {0.95, 1}},
        {"f", 0, 1, {990, 1}, {1, 0}},  {"us", 1, 2, {991, 0}, {1.9025, 0.95}},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        play(cases[i].story);
        assert_int_equal(node.audit_success_count, cases[i].successes);
        assert_int_equal(node.total_audit_count, cases[i].total);
        assert_evidence(node.audit, cases[i].audit);
        assert_evidence(node.unknown, cases[i].unknown);
        assert_near(node.online_score, 1, 0);
    }
}

static void lambda_and_weight_scale_the_evidence(void **state)
{
    (void)state;
    rules.audit_dq = 0.1;
    rules.audit_lambda = 0.123;
    rules.audit_weight = 0.456;
    play("s");
    assert_evidence(node.audit, (Evidence){123.456, 0});
    play("ss");
    assert_evidence(node.audit, (Evidence){15.641088, 0});
    play("ssf");
    assert_evidence(node.audit, (Evidence){1.923853824, 0.456});
}

static void the_41st_failure_disqualifies_for_good(void **state)
{
    (void)state;
    repeat(OUTCOME_SUCCESS, 100, 0);
    repeat(OUTCOME_FAILURE, 40, 0);
    assert_string_equal(marks(), "");
    assert_evidence(node.audit, (Evidence){960.770210736, 39.229789264});
    repeat(OUTCOME_FAILURE, 1, HOUR);
    assert_string_equal(marks(), "dq1@1");
    for (Outcome outcome = 0; audit_rules_outcome_names[outcome]; outcome++)
        assert_false(audit_rules_apply(&rules, &node, outcome, 2 * HOUR));
    assert_string_equal(marks(), "dq1@1");
    assert_int_equal(node.total_audit_count, 141);
    assert_evidence(node.audit, (Evidence){959.809440525, 40.190559475});
}

static void a_score_at_its_limit_is_too_low(void **state)
{
    (void)state;
    rules.initial_alpha = rules.audit_lambda = rules.unknown_audit_lambda = 1;
    rules.audit_dq = rules.unknown_audit_dq = 0.5;
    assert_string_equal(play("f"), "dq1@0");
    assert_string_equal(play("u"), "unknown@0");
}

static void a_node_without_evidence_passes(void **state)
{
    (void)state;
    rules.audit_lambda = 1;
    rules.initial_alpha = 0;
    assert_string_equal(play("o"), "");
}

static void vetting_takes_both_audits_and_age(void **state)
{
    (void)state;
    rules.audit_count = 3;
    rules.minimum_node_age = 2 * HOUR;
    assert_string_equal(play("sss s"), "");
    assert_string_equal(play("s   cs"), "");
    assert_string_equal(play("o f o s s"), "vetted@2");
    rules.audit_count = 1;
    assert_string_equal(play("s"), ""); /* the first audit is no exception */
    rules.minimum_node_age = 0;
    assert_string_equal(play("s"), "vetted@0");
}

static void unknown_errors_suspend(void **state)
{
    (void)state;
    rules.suspension_grace_period = HOUR;
    assert_string_equal(play("u u u u"), "unknown@0");
    assert_string_equal(play("u s"), "");
    start_afresh();
    node.unknown.alpha = 20;
    repeat(OUTCOME_UNKNOWN, 9, 0);
    assert_string_equal(marks(), "");
    assert_evidence(node.unknown, (Evidence){12.604988194, 7.395011806});
    repeat(OUTCOME_UNKNOWN, 1, 0);
    assert_string_equal(marks(), "unknown@0");
    assert_evidence(node.unknown, (Evidence){11.974738785, 8.025261215});
}

static void a_long_suspension_can_disqualify(void **state)
{
    (void)state;
    rules.suspension_grace_period = HOUR;
    rules.suspension_dq_enabled = true;
    assert_string_equal(play("u u"), "unknown@0");
    assert_string_equal(play("u  u"), "dq2@2");
    assert_string_equal(play("uuu  s"), "dq2@2");
    assert_string_equal(play("u  s"), "");
    rules.initial_alpha = 1;
    assert_string_equal(play("u  f"), "dq2@2"); /* the later rule gives the reason */
}

static void being_offline_suspends_and_starts_a_review(void **state)
{
    (void)state;
    use_hourly_windows();
    const struct {
        const char *story, *lenient, *strict;
    } cases[] = {
        {"o o", "", ""},
        {"o o o", "offline@2 review@2", "offline@2 review@2"},
        {"sssoo sssoo o", "", ""},
        {"o o s s s", "review@2", "review@2"},
        {"o o s s o o", "offline@5 review@2", "offline@5 review@2"},
        {"o o s s s s s", "", ""},
        {"o o o o o o o o", "offline@2 review@2", "offline@2 review@2 dq3@6"},
        {"o o o  o", "review@2", "review@2"}, /* a window without audits */
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        rules.audit_history.offline_dq_enabled = false;
        assert_string_equal(play(cases[i].story), cases[i].lenient);
        rules.audit_history.offline_dq_enabled = true;
        assert_string_equal(play(cases[i].story), cases[i].strict);
    }
}

static void offline_suspension_can_be_turned_off(void **state)
{
    (void)state;
    use_hourly_windows();
    rules.audit_history.offline_suspension_enabled = false;
    assert_string_equal(play("o o o"), "");
    rules.audit_history.offline_suspension_enabled = true;
    assert_string_equal(play_from(3 * HOUR, "o"), "offline@3 review@3");
    rules.audit_history.offline_suspension_enabled = false;
    assert_string_equal(play_from(3 * HOUR, "o"), "");
}

static void by_default_the_61st_window_is_the_first_to_be_judged(void **state)
{
    (void)state;
    for (int window = 0; window < 60; window++)
        repeat(OUTCOME_OFFLINE, 1, window * 12 * HOUR);
    assert_string_equal(marks(), "");
    repeat(OUTCOME_OFFLINE, 1, 30 * DAY);
    assert_string_equal(marks(), "offline@720 review@720");
    assert_near(node.online_score, 0, 0);
}

static void containment_lasts_until_the_node_answers(void **state)
{
    (void)state;
    assert_string_equal(play("s c c o"), "contained@1");
    assert_true(audit_rules_is_healthy(&node.status));
    assert_string_equal(play("c s"), "");
    assert_int_equal(node.created_at, 0);
    assert_string_equal(play("c f"), "");
    assert_string_equal(play("c u"), "unknown@1");
}

static void a_late_audit_counts_at_the_latest_time(void **state)
{
    (void)state;
    repeat(OUTCOME_OFFLINE, 1, 2 * DAY);
    repeat(OUTCOME_UNKNOWN, 1, HOUR);
    assert_string_equal(marks(), "unknown@48");
    assert_int_equal(node.created_at, 2 * DAY);
    assert_int_equal(node.history.count, 1);
}

static void the_online_score_leaves_out_the_newest_window(void **state)
{
    (void)state;
    use_hourly_windows();
    const struct {
        int minute;
        bool online;
        double score;
        size_t windows;
    } steps[] = {
        {-58, false, 1, 1},   {-40, true, 1, 1},        {2, false, 0.5, 2},
        {20, true, 0.5, 2},   {60, true, 0.5, 3},       {105, true, 0.5, 3},
        {121, true, 0.75, 3}, {70, false, 7.0 / 12, 3}, {-30, false, 7.0 / 12, 3},
        {600, false, 1, 1},   {500, false, 0, 2},       {550, true, 0.5, 3},
    };
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        const double score = audit_history_add(&node.history, &rules.audit_history,
                                               steps[i].minute * MINUTE, steps[i].online);
        assert_near(score, steps[i].score, 1e-15);
        assert_int_equal(node.history.count, steps[i].windows);
    }
}

/* By the names of Storj's tests. Where those count seconds, these count hours. */
static void storjs_short_scenarios_end_as_they_do_there(void **state)
{
    (void)state;
#define FRAGILE "initial_alpha=1 audit_lambda=0.95 audit_dq=0.6"
#define EXPIRING FRAGILE " suspension_grace_period=1h suspension_dq_enabled=true"
#define LENIENT "initial_alpha=1 suspension_grace_period=1h"
#define INSTANT                                                                                    \
    "window_size=1h tracking_period=1h grace_period=0 offline_threshold=1 offline_dq_enabled=true"
    const struct {
        const char *name, *rules, *story, *marks;
        bool starts_suspended;
    } cases[] = {
        {"Update", "audit_count=2 minimum_node_age=0", "o", ""},
        {"Update", "audit_count=2 minimum_node_age=0", "o o s", "vetted@1"},
        {"UpdateWithMinimumNodeAge", "audit_count=2 minimum_node_age=24h", "o o", ""},
        {"UpdateWithMinimumNodeAge", "audit_count=2 minimum_node_age=24h",
         test_printf("o o%25s o", "o"), "vetted@25"},
        {"DBDisqualificationAuditFailure", "initial_alpha=1 audit_lambda=1 audit_dq=0.99", "f",
         "dq1@0"},
        {"DBDisqualificationSuspension",
         "initial_alpha=1 unknown_audit_lambda=1 unknown_audit_dq=0.99 "
         "suspension_grace_period=0 suspension_dq_enabled=true",
         " u", "dq2@1", true},
        {"DBDisqualificationNodeOffline", INSTANT, "o o o", "offline@1 review@1"},
        {"DBDisqualificationNodeOffline", INSTANT, "o o o o", "offline@1 review@1 dq3@3"},
        {"DisqualificationAuditFailure", "initial_alpha=1 audit_lambda=1 audit_dq=0.4", "f", ""},
        {"DisqualificationAuditFailure", "initial_alpha=1 audit_lambda=1 audit_dq=0.4", "ff",
         "dq1@0"},
        {"AuditSuspendWithUpdateStats", "audit_dq=0.6", "u", "unknown@0"},
        {"AuditSuspendWithUpdateStats", "audit_dq=0.6", "uss", ""},
        {"AuditSuspendFailedAudit", "initial_alpha=1 audit_lambda=1", "f", "dq1@0"},
        {"AuditSuspendExceedGracePeriod", EXPIRING, "  s", "", true},
        {"AuditSuspendExceedGracePeriod", EXPIRING, "  o", "", true},
        {"AuditSuspendExceedGracePeriod", EXPIRING, "  f", "dq1@2", true},
        {"AuditSuspendExceedGracePeriod", EXPIRING, "  u", "dq2@2", true},
        {"AuditSuspendDQDisabled", LENIENT, "  s", "", true},
        {"AuditSuspendDQDisabled", LENIENT, "  o", "", true},
        {"AuditSuspendDQDisabled", LENIENT, "  f", "dq1@2", true},
        {"AuditSuspendDQDisabled", LENIENT, "  u", "unknown@0", true},
        {"SuspensionTimeNotResetBySuccessiveAudit", "", "u u", "unknown@0"},
        {"RecordAuditsCorrectOutcome", FRAGILE, "s", ""},
        {"RecordAuditsCorrectOutcome", FRAGILE, "f", "dq1@0"},
        {"RecordAuditsCorrectOutcome", FRAGILE, "u", "unknown@0"},
        {"RecordAuditsCorrectOutcome", FRAGILE, "o", ""},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        use_rules(cases[i].rules);
        start_afresh();
        if (cases[i].starts_suspended)
            node.status.unknown_audit_suspended = 0;
        if (!text_equal(play_from(0, cases[i].story), cases[i].marks))
            fail_msg("%s: \"%s\" ends with \"%s\"", cases[i].name, cases[i].story, marks());
    }
}

static void storjs_offline_node_relapses_until_it_is_disqualified(void **state)
{
    (void)state;
    use_rules("window_size=1h tracking_period=2h offline_dq_enabled=true audit_lambda=0.95 "
              "audit_dq=0.6");
    const struct {
        int hour, grace_hours;
        const char *story, *marks;
        double score;
    } stages[] = {
        {0, 1, "o", "", 1},
        {1, 1, "o", "", 0},
        {2, 1, "so so so", "offline@2 review@2", 0.5},
        {5, 100, "ss ss ss", "review@2", 1},
        {8, 100, "so so so", "offline@10 review@2", 0.5},
        {11, 8, "ss ss ss", "", 1},
        {14, 100, "so so so", "offline@16 review@16", 0.5},
        {17, 0, "so so so", "offline@16 review@16 dq3@19", 0.5},
    };
    for (size_t i = 0; i < ARRAY_LEN(stages); i++) {
        rules.audit_history.grace_period = stages[i].grace_hours * HOUR;
        assert_string_equal(play_from(stages[i].hour * HOUR, stages[i].story), stages[i].marks);
        assert_near(node.online_score, stages[i].score, 0);
    }
}

/* With the bad audits first, one at a time gives what Storj gets from them as one batch. */
static void storjs_batches_give_the_same_scores(void **state)
{
    (void)state;
    use_rules("audit_lambda=0.99 audit_dq=0.1 unknown_audit_dq=0.1 suspension_grace_period=2h "
              "suspension_dq_enabled=true audit_count=3 minimum_node_age=0 window_size=1h "
              "tracking_period=6h grace_period=2h offline_threshold=0.5");
    const struct {
        const char *story;
        Evidence audit, unknown;
        double online;
        size_t windows;
    } cases[] = {
        {"ffff   sss", {935.035447907, 3.823365209}, {3.709875, 0}, 1, 2},
        {" ooo  sss", {973.2691, 0}, {3.709875, 0}, 0, 2},
        {"  uu ssss", {964.536409, 0}, {4.444966891, 1.588287187}, 1, 2},
        {"f o uuu ssss", {954.9304489, 0.96059601}, {4.408212296, 2.323379078}, 2.0 / 3, 4},
        {"ffff", {960.59601, 3.940399}, {1, 0}, 1, 1},
        {"   sssss", {955.89104491, 0}, {5.298162188, 0}, 1, 1},
        {"  uuuuuu", {1000, 0}, {0.735091891, 5.298162188}, 1, 1},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        assert_contains(play(cases[i].story), "vetted");
        assert_true(audit_rules_is_healthy(&node.status));
        assert_evidence(node.audit, cases[i].audit);
        assert_evidence(node.unknown, cases[i].unknown);
        assert_near(node.online_score, cases[i].online, 1e-15);
        assert_int_equal(node.history.count, cases[i].windows);
    }
}

static void storjs_merged_histories_give_the_same_score(void **state)
{
    (void)state;
    use_rules("window_size=1h tracking_period=6h");
    const struct {
        const char *first, *later; /* both start an hour before the epoch */
        double score_before, score;
        size_t windows;
    } cases[] = {
        {" ssoo sss s s o", "  ooo o o", 0.875, 0.5, 5},
        {"ss o      s", "s o s", 0, 0.5, 3}, /* Storj's 0.5 is of a history not yet trimmed */
        {"", " s o    o", 1, 0.5, 3},
        {" s o    o", "", 0.5, 0.5, 3},
        {"", "", 1, 1, 0},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        start_afresh();
        play_from(-HOUR, cases[i].first);
        assert_near(audit_history_score(&node.history), cases[i].score_before, 0);
        node.updated_at = TIMESTAMP_NONE; /* or they would count as late */
        play_from(-HOUR, cases[i].later);
        assert_near(audit_history_score(&node.history), cases[i].score, 0);
        assert_int_equal(node.history.count, cases[i].windows);
    }
}

static void explanations_say_what_would_change_the_standing(void **state)
{
    (void)state;
    use_hourly_windows();
    rules.suspension_dq_enabled = rules.audit_history.offline_dq_enabled = true;
    const struct {
        const char *story, *standing, *sentence;
    } cases[] = {
        {"", "unvetted", "41 failures in a row would disqualify it."},
        {"", "unvetted", "1 unknown error would suspend it."},
        {"s", "unvetted",
         "Not vetted: it has 1 of the 100 audits needed, and is old enough from "
         "1970-01-22T00:00:00Z."},
        {"uu", "suspended", "2 successes in a row would lift that."},
        {"u", "suspended",
         "If it is still suspended after 1970-01-08T00:00:00Z, it is disqualified."},
        {"ooou o oc", "suspended",
         "Under review since 1970-01-01T02:00:00Z. Its first audit after 1970-01-01T05:00:00Z "
         "clears it if its score is back, and otherwise disqualifies it."},
        {"o o o o o o o", "disqualified",
         "Disqualified at 1970-01-01T06:00:00Z: offline too much. That is final, and later audits "
         "are not counted."},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        play(cases[i].story);
        const TextList sentences = explain_reputation(test_arena(), &rules, &node);
        assert_string_equal(explain_standing(&node.status), cases[i].standing);
        if (!text_list_contains(&sentences, cases[i].sentence))
            fail_msg("missing: %s", cases[i].sentence);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(each_outcome_moves_its_own_scores, setup),
        cmocka_unit_test_setup(lambda_and_weight_scale_the_evidence, setup),
        cmocka_unit_test_setup(the_41st_failure_disqualifies_for_good, setup),
        cmocka_unit_test_setup(a_score_at_its_limit_is_too_low, setup),
        cmocka_unit_test_setup(a_node_without_evidence_passes, setup),
        cmocka_unit_test_setup(vetting_takes_both_audits_and_age, setup),
        cmocka_unit_test_setup(unknown_errors_suspend, setup),
        cmocka_unit_test_setup(a_long_suspension_can_disqualify, setup),
        cmocka_unit_test_setup(being_offline_suspends_and_starts_a_review, setup),
        cmocka_unit_test_setup(offline_suspension_can_be_turned_off, setup),
        cmocka_unit_test_setup(by_default_the_61st_window_is_the_first_to_be_judged, setup),
        cmocka_unit_test_setup(containment_lasts_until_the_node_answers, setup),
        cmocka_unit_test_setup(a_late_audit_counts_at_the_latest_time, setup),
        cmocka_unit_test_setup(the_online_score_leaves_out_the_newest_window, setup),
        cmocka_unit_test(storjs_short_scenarios_end_as_they_do_there),
        cmocka_unit_test_setup(storjs_offline_node_relapses_until_it_is_disqualified, setup),
        cmocka_unit_test(storjs_batches_give_the_same_scores),
        cmocka_unit_test(storjs_merged_histories_give_the_same_score),
        cmocka_unit_test_setup(explanations_say_what_would_change_the_standing, setup),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
