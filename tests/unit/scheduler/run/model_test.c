/* The pure model of a run: trigger rules, retries, and what an operator's request changes. */
#include "scheduler/dag/catalog.h"
#include "scheduler/run/intervene.h"
#include "tests/support/sandbox.h"
#include "tests/support/scheduler/runs.h"

enum {
    RULE_COUNT = TRIGGER_ALWAYS + 1,
    MAX_TASKS = 12,
    MAX_ITEMS = 3,
};

/*
 * The manual's table of trigger rules, for parents that have all finished: `s` succeeded, `k` were
 * skipped, `f` failed and `u` are upstream_failed.
 */
static TaskState expected_end(TriggerRule rule, int s, int k, int f, int u)
{
    const int n = s + k + f + u;
    const struct {
        bool upstream_failed, skipped;
    } cells[RULE_COUNT] = {
        [TRIGGER_ALL_SUCCESS] = {f + u > 0, k > 0},
        [TRIGGER_ALL_FAILED] = {false, s + k > 0},
        [TRIGGER_ALL_DONE_MIN_ONE_SUCCESS] = {s == 0 && k == 0, k > 0},
        [TRIGGER_ALL_SKIPPED] = {false, s + f + u > 0},
        [TRIGGER_ONE_SUCCESS] = {s == 0 && k < n, k == n},
        [TRIGGER_ONE_FAILED] = {false, f + u == 0},
        [TRIGGER_ONE_DONE] = {false, s + f == 0},
        [TRIGGER_NONE_FAILED] = {f + u > 0, false},
        [TRIGGER_NONE_FAILED_MIN_ONE_SUCCESS] = {f + u > 0, k == n},
        [TRIGGER_NONE_SKIPPED] = {false, k > 0},
    };
    if (n && cells[rule].upstream_failed)
        return TASK_UPSTREAM_FAILED;
    return n && cells[rule].skipped ? TASK_SKIPPED : TASK_RUNNING;
}

static TaskState state_for(Decision decision)
{
    const TaskState states[] = {TASK_PENDING, TASK_RUNNING, TASK_SKIPPED, TASK_UPSTREAM_FAILED};
    return states[decision];
}

static void rules_decide_as_early_as_the_answer_is_certain(void **state)
{
    (void)state;
    for (TriggerRule rule = 0; rule <= TRIGGER_ALWAYS; rule++) {
        for (int bits = 0; bits < 3 * 3 * 3 * 3; bits++) {
            const int s = bits % 3, k = bits / 3 % 3, f = bits / 9 % 3, u = bits / 27;
            assert_int_equal(state_for(rules_decide(rule, &(StateCounts){0, s, k, f, u})),
                             expected_end(rule, s, k, f, u));

            const TaskState early = state_for(rules_decide(rule, &(StateCounts){1, s, k, f, u}));
            bool is_certain = true;
            for (int last = 0; last < 4; last++) {
                const TaskState end = expected_end(rule, s + (last == 0), k + (last == 1),
                                                   f + (last == 2), u + (last == 3));
                assert_true(early == TASK_PENDING || early == end);
                is_certain &= end == expected_end(rule, s + 1, k, f, u);
            }
            /* A rule that runs "when all are done" waits even so. */
            if (is_certain && expected_end(rule, s + 1, k, f, u) != TASK_RUNNING)
                assert_int_not_equal(early, TASK_PENDING);
        }
    }
}

static void only_some_rules_run_before_all_parents_have_finished(void **state)
{
    (void)state;
    assert_int_equal(rules_decide(TRIGGER_ONE_SUCCESS, &(StateCounts){5, .success = 1}),
                     DECISION_RUN);
    assert_int_equal(rules_decide(TRIGGER_ONE_FAILED, &(StateCounts){5, .failed = 1}),
                     DECISION_RUN);
    assert_int_equal(rules_decide(TRIGGER_ALWAYS, &(StateCounts){5}), DECISION_RUN);
    assert_int_equal(rules_decide(TRIGGER_ALL_DONE, &(StateCounts){1, .failed = 1}), DECISION_WAIT);
}

static void backoff_doubles_with_jitter_up_to_its_cap(void **state)
{
    (void)state;
    static const struct {
        bool exponential;
        int64_t failures;
        uint64_t seed;
        Duration wait;
    } cases[] = {
        {false, 5, 12345, 10 * SECOND},
        {true, 1, 0, 10 * SECOND},
        {true, 1, 10 * SECOND - 1, 20 * SECOND - 1},
        {true, 3, 41 * SECOND, 41 * SECOND},
        {true, 9, 10 * MINUTE, 2560 * SECOND + 10 * MINUTE},
        {true, 10, 0, HOUR},
        {true, 100000, 7, HOUR},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const Task task = {.retry_delay = 10 * SECOND,
                           .max_retry_delay = HOUR,
                           .retry_exponential_backoff = cases[i].exponential};
        assert_int_equal(rules_retry_delay(&task, cases[i].failures, cases[i].seed), cases[i].wait);
    }
}

/* One task of a random DAG, and what its tries will do. Task i is named "t<i>". */
typedef struct {
    TriggerRule rule;
    unsigned parents;
    int items; /* -1 without for_each */
    int retries;
    bool allows_failure;
    int failures[MAX_ITEMS]; /* before it succeeds or skips */
    bool skips[MAX_ITEMS];
} TaskPlan;

static const Dag *make_dag(Random *random, TaskPlan *plans, int count)
{
    Buf yaml = {0};
    buf_add(&yaml, "params: {none: []}\ntasks:\n");
    for (int i = 0; i < count; i++) {
        TaskPlan *plan = &plans[i];
        const uint64_t coin_flips = random_next(random);
        *plan = (TaskPlan){
            .rule = random_between(random, 0, 1) ? random_between(random, 0, RULE_COUNT - 1) : 0,
            .parents = (unsigned)(coin_flips & random_next(random) & ((1U << i) - 1)),
            .items = random_between(random, 0, 3) ? -1 : (int)random_between(random, 0, MAX_ITEMS),
            .retries = (int)random_between(random, 0, 1),
            .allows_failure = !random_between(random, 0, 3),
        };
        for (int item = 0; item < MAX_ITEMS; item++) {
            plan->failures[item] = (int)MAX(random_between(random, -4, 2), 0);
            plan->skips[item] = !random_between(random, 0, 5);
        }
        static const char *const lists[] = {"params.none", "[a]", "[a, b]", "[a, b, c]"};
        buf_printf(&yaml, "  t%d: {command: [x], retries: %d, allow_failure: %s, ", i,
                   plan->retries, plan->allows_failure ? "true" : "false");
        if (plan->items >= 0)
            buf_printf(&yaml, "for_each: %s, ", lists[plan->items]);
        buf_printf(&yaml, "trigger_rule: %s, dependencies: [", dag_trigger_rules[plan->rule]);
        for (int parent = 0; parent < i; parent++)
            if (plan->parents >> parent & 1)
                buf_printf(&yaml, "t%d, ", parent);
        buf_add(&yaml, "]}\n");
    }
    sandbox_write("random.yaml", arena_adopt(test_arena(), buf_take(&yaml)));
    Error err;
    const Dag *dag = catalog_find(test_arena(), &(Settings){.dags = "."}, "./random.yaml", &err);
    assert_ok(dag, &err);
    return dag;
}

/* Takes the tasks one at a time, each after all its parents. Counts are by TaskState. */
static RunState run_model(const TaskPlan *plans, int count, int ends[][TASK_CANCELLED + 1])
{
    RunState outcome = RUN_SUCCESS;
    for (int i = 0; i < count; i++) {
        const TaskPlan *plan = &plans[i];
        int seen[TASK_CANCELLED + 1] = {0};
        for (int parent = 0; parent < i; parent++)
            for (int end = 0; end <= TASK_CANCELLED && plan->parents >> parent & 1; end++)
                seen[end] += ends[parent][end];
        const TaskState decided = expected_end(plan->rule, seen[TASK_SUCCESS], seen[TASK_SKIPPED],
                                               seen[TASK_FAILED], seen[TASK_UPSTREAM_FAILED]);
        if (decided != TASK_RUNNING || plan->items == 0) {
            ends[i][decided == TASK_RUNNING ? TASK_SKIPPED : decided]++;
            continue;
        }
        for (int item = 0; item < abs(plan->items); item++)
            ends[i][plan->failures[item] > plan->retries ? TASK_FAILED
                    : plan->skips[item]                  ? TASK_SKIPPED
                                                         : TASK_SUCCESS]++;
        if (ends[i][TASK_FAILED] && !plan->allows_failure)
            outcome = RUN_FAILED;
    }
    return outcome;
}

static void play(Run *run, const TaskPlan *plans, Random *random)
{
    for (Timestamp now = 0; flow_advance(run, now), !flow_is_over(run); now += MINUTE) {
        assert_true(now < WEEK);
        RunTask *run_task =
            &run->tasks[random_between(random, 0, (int64_t)run->dag->task_count - 1)];
        Instance *instance =
            &run_task->instances[random_between(random, 0, (int64_t)run_task->count - 1)];
        if (instance->is_ready)
            flow_begin_try(run, instance, now);
        if (!run->try_count || random_between(random, 0, 3))
            continue;
        Try *try = run->tries[random_between(random, 0, (int64_t)run->try_count - 1)];
        const TaskPlan *plan = &plans[try->task];
        const int64_t item = MAX(try->item, 0);
        const Outcome good = plan->skips[item] ? OUTCOME_SKIPPED : OUTCOME_SUCCESS;
        flow_end_try(try, &(TryResult){try->number <= plan->failures[item] ? OUTCOME_FAILED : good,
                                       .ended_at = now});
    }
}

static void check_against_model(const Run *run, const TaskPlan *plans, int count)
{
    int ends[MAX_TASKS][TASK_CANCELLED + 1] = {{0}};
    assert_int_equal(flow_outcome(run), run_model(plans, count, ends));
    for (int i = 0; i < count; i++) {
        for (size_t item = 0; item < run->tasks[i].count; item++)
            ends[i][run->tasks[i].instances[item].state]--;
        for (int end = 0; end <= TASK_CANCELLED; end++)
            if (ends[i][end])
                fail_msg("t%d differs in \"%s\":\n%s", i, state_task_names[end],
                         sandbox_read("random.yaml"));
    }
}

static void random_dags_end_as_a_simple_model_says_in_any_order(void **state)
{
    (void)state;
    Random random = {2};
    for (int round = 0; round < 400; round++) {
        TaskPlan plans[MAX_TASKS];
        const int count = (int)random_between(&random, 1, MAX_TASKS);
        const Dag *dag = make_dag(&random, plans, count);
        for (int order = 0; order < 3; order++) {
            Run *run = start_run(dag);
            play(run, plans, &random);
            check_against_model(run, plans, count);

            /* After a retry that no task fails, nothing is left failed. */
            TaskPlan mended[MAX_TASKS] = {{0}};
            run->state = flow_outcome(run);
            intervene_apply(run, &(Request){ACTION_RETRY, .item = NO_ITEM, .user = "u"}, 0);
            play(run, mended, &random);
            for (int i = 0; i < count; i++)
                assert_int_equal(run->tasks[i].own.failed + run->tasks[i].own.upstream_failed, 0);
            run_free(run);
        }
    }
}

static void a_lost_result_is_recovered_before_the_run_times_out(void **state)
{
    (void)state;
    for (int finished = 0; finished < 2; finished++) {
        Run *run = start_run_of("dagrun_timeout: 1m\ntasks: {a: {command: [x]}}\n");
        Try *try = flow_begin_try(run, run_find(run, 0, NO_ITEM), 0);
        try->lost = "lost";
        flow_advance(run, HOUR);
        flow_end_try(try, &(TryResult){finished ? OUTCOME_SUCCESS : OUTCOME_FAILED});
        flow_advance(run, HOUR);
        assert_true(flow_is_over(run));
        assert_int_equal(flow_outcome(run), finished ? RUN_SUCCESS : RUN_FAILED);
        run_free(run);
    }
}

/* Returns text such as "a=success b=ready", with one entry for each instance. */
static const char *describe_states(const Run *run)
{
    const char *text = "";
    for (size_t task = 0; task < run->dag->task_count; task++)
        for (size_t i = 0; i < run->tasks[task].count; i++) {
            const Instance *instance = &run->tasks[task].instances[i];
            text = test_printf("%s%s%s=%s", text, *text ? " " : "", run->dag->tasks[task].name,
                               instance->is_ready ? "ready" : state_task_names[instance->state]);
        }
    return text;
}

static void a_request_changes_only_what_it_names(void **state)
{
    (void)state;
    static const struct {
        Request request;
        int64_t changed;
        const char *states;
    } steps[] = {
        {{ACTION_MARK, "a", 1, TASK_SUCCESS}, 1, "a=ready a=success other=ready b=pending"},
        {{ACTION_MARK, "a", NO_ITEM, TASK_SUCCESS}, 1, "a=success a=success other=ready b=ready"},
        {{ACTION_RETRY, "a", 0}, 2, "a=ready a=success other=ready b=pending"},
        {{ACTION_RETRY, "gone", NO_ITEM}, 0, "a=ready a=success other=ready b=pending"},
        {{ACTION_CANCEL}, 3, "a=cancelled a=success other=cancelled b=cancelled"},
        {{ACTION_CANCEL}, 0, "a=cancelled a=success other=cancelled b=cancelled"},
        {{ACTION_MARK, "a", 0, TASK_SKIPPED}, 2, "a=skipped a=success other=cancelled b=skipped"},
    };
    Run *run = start_run_of("tasks:\n"
                            "  a: {command: [x], for_each: [1, 2]}\n"
                            "  other: {command: [x]}\n"
                            "  b: {command: [x], dependencies: [a]}\n");
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        Request request = steps[i].request;
        request.user = "u";
        assert_int_equal(intervene_apply(run, &request, HOUR), steps[i].changed);
        flow_advance(run, HOUR);
        assert_string_equal(describe_states(run), steps[i].states);
    }
    assert_true(flow_is_over(run));
    assert_int_equal(flow_outcome(run), RUN_CANCELLED);
    assert_int_equal(run->started_at, HOUR);
    run_free(run);
}

static void a_list_that_is_missing_fails_its_task(void **state)
{
    (void)state;
    Run *run = start_run_of("tasks: {a: {command: [x]}, b: {command: [x], for_each: a.items}}\n");
    flow_end_try(flow_begin_try(run, run_find(run, 0, NO_ITEM), 0),
                 &(TryResult){OUTCOME_SUCCESS, .output = "{\"itmes\": [3]}"});
    flow_advance(run, 0);
    assert_string_equal(describe_states(run), "a=success b=failed");
    assert_contains(flow_first_failure(run)->cause,
                    "there is no key \"items\"; did you mean \"itmes\"?");
    run_free(run);
}

static void a_retry_keeps_its_delay_when_the_clock_is_set_back(void **state)
{
    (void)state;
    Run *run = start_run_of("tasks: {a: {command: [x], retries: 1, retry_delay: 5m}}\n");
    flow_end_try(flow_begin_try(run, run_find(run, 0, NO_ITEM), DAY),
                 &(TryResult){OUTCOME_FAILED, .ended_at = DAY});
    run_resume(run, HOUR);
    assert_int_equal(flow_next_wake(run), HOUR + 5 * MINUTE);
    run_free(run);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rules_decide_as_early_as_the_answer_is_certain),
        cmocka_unit_test(only_some_rules_run_before_all_parents_have_finished),
        cmocka_unit_test(backoff_doubles_with_jitter_up_to_its_cap),
        SANDBOX_TEST(random_dags_end_as_a_simple_model_says_in_any_order),
        SANDBOX_TEST(a_lost_result_is_recovered_before_the_run_times_out),
        SANDBOX_TEST(a_request_changes_only_what_it_names),
        SANDBOX_TEST(a_list_that_is_missing_fails_its_task),
        SANDBOX_TEST(a_retry_keeps_its_delay_when_the_clock_is_set_back),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
