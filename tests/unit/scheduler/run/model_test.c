#include "scheduler/dag/load.h"
#include "scheduler/exec/spec.h"
#include "scheduler/run/flow.h"
#include "scheduler/run/intervene.h"
#include "scheduler/runner/dispatch.h"
#include "scheduler/runner/watch.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

#include <inttypes.h>

enum {
    RULE_COUNT = TRIGGER_ALWAYS + 1,
    MOST_TASKS = 12,
    MOST_ITEMS = 3,
};

/* The manual's table, for parents that have all finished. */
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

static const char *random_word(Random *random, int64_t shortest, int64_t longest)
{
    char *word = arena_alloc(test_arena(), (size_t)longest + 1, 1);
    for (int64_t i = random_between(random, shortest, longest); i-- > 0;)
        word[i] = (char)random_between(random, 'a', 'c');
    return word;
}

static void a_stream_is_masked_however_it_is_cut(void **state)
{
    (void)state;
    Random random = {1};
    for (int round = 0; round < 2000; round++) {
        const char *words[] = {random_word(&random, 1, 6), random_word(&random, 3, 5)};
        const Secrets secrets = {{words, 1}, {words + 1, 1}};
        const char *text = random_word(&random, 0, 60);
        const size_t length = strlen(text);

        bool covered[64] = {false};
        for (size_t at = 0; at < length; at++)
            for (size_t i = 0; i < ARRAY_LEN(words); i++)
                if (text_starts_with(text + at, words[i]))
                    memset(covered + at, true, strlen(words[i]));

        Mask mask = {.secrets = &secrets};
        Buf out = {0};
        for (size_t at = 0, piece = 0; at < length; at += piece) {
            piece = (size_t)random_between(&random, 1, (int64_t)MIN(length - at, 9));
            mask_add(&mask, text + at, piece, &out);
        }
        mask_finish(&mask, &out);
        assert_string_equal(buf_text(&out), mask_text(test_arena(), &secrets, text));

        const char *got = buf_text(&out);
        for (size_t at = 0; at < length; at++) {
            if (covered[at] && (at == 0 || !covered[at - 1]))
                assert_true(text_starts_with(got, "***"));
            got += covered[at] ? strspn(got, "*") : 0;
            if (!covered[at])
                assert_int_equal(*got++, text[at]);
        }
        assert_string_equal(got, "");
        buf_free(&out);
    }
}

static void a_spec_crosses_the_wire_unchanged(void **state)
{
    (void)state;
    const char *items[] = {"a", NULL, "", "\xff\n"};
    TrySpec sent = {.id = "id", .parameters = {items, 4}, .is_sensor = true, .timeout = -5};
    Buf bytes = {0};
    Wire wire = wire_write(&bytes, WIRE_START);
    spec_transfer(&wire, &sent);

    WireKind kind = WIRE_QUIT;
    Buf part = {bytes.data, bytes.length - 1, 0};
    assert_false(wire_read(&part, test_arena(), &wire, &kind));
    assert_true(wire_read(&bytes, test_arena(), &wire, &kind));
    TrySpec got = {0};
    spec_transfer(&wire, &got);
    assert_int_equal(kind, WIRE_START);
    assert_string_equal(got.id, "id");
    assert_null(got.sql);
    assert_true(got.is_sensor && got.timeout == -5 && got.parameters.count == 4);
    for (size_t i = 0; i < 4; i++)
        assert_true(text_equal(got.parameters.items[i], items[i]));
    buf_free(&bytes);
}

/* A random DAG, with what each task is going to do. Task i is named "t<i>". */
typedef struct {
    TriggerRule rule;
    unsigned parents;
    int items; /* -1 without for_each */
    int retries;
    bool allows_failure;
    int failures[MOST_ITEMS]; /* before it succeeds or skips */
    bool skips[MOST_ITEMS];
} Plot;

static const Dag *make_dag(Random *random, Plot *plots, int count)
{
    Buf yaml = {0};
    buf_add(&yaml, "params: {none: []}\ntasks:\n");
    for (int i = 0; i < count; i++) {
        Plot *plot = &plots[i];
        const uint64_t coin_flips = random_next(random);
        *plot = (Plot){
            .rule = random_between(random, 0, 1) ? random_between(random, 0, RULE_COUNT - 1) : 0,
            .parents = (unsigned)(coin_flips & random_next(random) & ((1U << i) - 1)),
            .items = random_between(random, 0, 3) ? -1 : (int)random_between(random, 0, MOST_ITEMS),
            .retries = (int)random_between(random, 0, 1),
            .allows_failure = !random_between(random, 0, 3),
        };
        for (int item = 0; item < MOST_ITEMS; item++) {
            plot->failures[item] = (int)MAX(random_between(random, -4, 2), 0);
            plot->skips[item] = !random_between(random, 0, 5);
        }
        static const char *const lists[] = {"params.none", "[a]", "[a, b]", "[a, b, c]"};
        buf_printf(&yaml, "  t%d: {command: [x], retries: %d, allow_failure: %s, ", i,
                   plot->retries, plot->allows_failure ? "true" : "false");
        if (plot->items >= 0)
            buf_printf(&yaml, "for_each: %s, ", lists[plot->items]);
        buf_printf(&yaml, "trigger_rule: %s, dependencies: [", dag_trigger_rules[plot->rule]);
        for (int parent = 0; parent < i; parent++)
            if (plot->parents >> parent & 1)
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
static RunState run_model(const Plot *plots, int count, int ends[][TASK_CANCELLED + 1])
{
    RunState outcome = RUN_SUCCESS;
    for (int i = 0; i < count; i++) {
        const Plot *plot = &plots[i];
        int seen[TASK_CANCELLED + 1] = {0};
        for (int parent = 0; parent < i; parent++)
            for (int end = 0; end <= TASK_CANCELLED && plot->parents >> parent & 1; end++)
                seen[end] += ends[parent][end];
        const TaskState decided = expected_end(plot->rule, seen[TASK_SUCCESS], seen[TASK_SKIPPED],
                                               seen[TASK_FAILED], seen[TASK_UPSTREAM_FAILED]);
        if (decided != TASK_RUNNING || plot->items == 0) {
            ends[i][decided == TASK_RUNNING ? TASK_SKIPPED : decided]++;
            continue;
        }
        for (int item = 0; item < abs(plot->items); item++)
            ends[i][plot->failures[item] > plot->retries ? TASK_FAILED
                    : plot->skips[item]                  ? TASK_SKIPPED
                                                         : TASK_SUCCESS]++;
        if (ends[i][TASK_FAILED] && !plot->allows_failure)
            outcome = RUN_FAILED;
    }
    return outcome;
}

static void play(Run *run, const Plot *plots, Random *random)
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
        const Plot *plot = &plots[try->task];
        const int64_t item = MAX(try->item, 0);
        const Outcome good = plot->skips[item] ? OUTCOME_SKIPPED : OUTCOME_SUCCESS;
        flow_end_try(try, &(TryResult){try->number <= plot->failures[item] ? OUTCOME_FAILED : good,
                                       .ended_at = now});
    }
}

static Run *start_run(const Dag *dag)
{
    Error err;
    Run *run = MEM_NEW(Run);
    *run = (Run){.dag = dag, .state = RUN_RUNNING, .forced_state = RUN_RUNNING};
    run->params = dag_merge_params(dag, (TextList){0}, &err);
    run_init(run);
    run_resume(run, 0);
    return run;
}

static Run *start_run_of(const char *yaml)
{
    const DagFile file = load_text(test_arena(), "/d.yaml", yaml, strlen(yaml), NULL);
    assert_null(file.error);
    Run *run = start_run(file.dags);
    run->token = "token";
    flow_advance(run, 0);
    return run;
}

static void check_against_model(const Run *run, const Plot *plots, int count)
{
    int ends[MOST_TASKS][TASK_CANCELLED + 1] = {{0}};
    assert_int_equal(flow_outcome(run), run_model(plots, count, ends));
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
        Plot plots[MOST_TASKS];
        const int count = (int)random_between(&random, 1, MOST_TASKS);
        const Dag *dag = make_dag(&random, plots, count);
        for (int order = 0; order < 3; order++) {
            Run *run = start_run(dag);
            play(run, plots, &random);
            check_against_model(run, plots, count);

            /* After a retry that no task fails, nothing is left failed. */
            Plot mended[MOST_TASKS] = {{0}};
            run->state = flow_outcome(run);
            intervene_apply(run, &(Request){ACTION_RETRY, .item = NO_ITEM, .user = "u"}, 0);
            play(run, mended, &random);
            for (int i = 0; i < count; i++)
                assert_int_equal(run->tasks[i].own.failed + run->tasks[i].own.upstream_failed, 0);
            run_free(run);
        }
    }
}

static void a_late_adopter_learns_a_lost_result_before_it_times_the_run_out(void **state)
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

/* The tasks that a runner without pools, and so without a database, would start next. */
static const char *dispatch_once(Run *run, int64_t room)
{
    Dispatch dispatch = {0};
    Transaction tx = {0};
    const size_t before = run->try_count;
    dispatch_plan(&dispatch, &(Session){.settings = &(Settings){.state_dir = ""}}, &tx, &run, 1,
                  room, 0);
    dispatch_begin(&dispatch, &tx, 0);
    transaction_free(&tx);
    dispatch_free(&dispatch);
    const char *names = "";
    for (size_t i = before; i < run->try_count; i++)
        names = test_printf("%s%s", names, run->dag->tasks[run->tries[i]->task].name);
    return names;
}

static void tasks_start_by_priority_then_in_file_order_whatever_their_pools(void **state)
{
    (void)state;
    static const char yaml[] = "max_active_tasks: 7\n"
                               "tasks:\n"
                               "  a: {command: [x], pool: z}\n"
                               "  b: {command: [x]}\n"
                               "  c: {command: [x], pool: y, for_each: [1, 2]}\n"
                               "  d: {command: [x], pool: z, priority_weight: 3}\n"
                               "  e: {command: [x], pool: y, priority_weight: 2}\n"
                               "  f: {command: [x], pool: z}\n"
                               "  g: {command: [x]}\n";
    Run *run = start_run_of(yaml);
    assert_string_equal(dispatch_once(run, 5), "deabc");
    assert_string_equal(dispatch_once(run, 5), "cf");
    run_free(run);
}

static void a_watch_follows_a_release_that_is_swapped_in(void **state)
{
    (void)state;
    static const struct {
        const char *shell;
        bool is_noticed;
    } cases[] = {
        {"touch unrelated one/unrelated two/dags/x", false},
        {"ln -s two next; mv -T next current", true},
        {"touch one/dags/x", false},
        {"touch two/dags/x", true},
        {"touch two/rota.yaml", true},
        {"mv two/dags older; mkdir two/dags", true},
        {"touch two/dags/x", true},
        {"rm current", false},
        {"ln -s one current", true},
        {"rm one/dags/x", true},
    };
    RUN_OK("sh", "-c", "mkdir -p one/dags two/dags; ln -s one current");
    const Settings settings = {.state_dir = sandbox_path("state"),
                               .dags = sandbox_path("current/dags"),
                               .path = sandbox_path("current/rota.yaml")};
    Watch watch;
    watch_open(&watch, &settings, true);
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        RUN_OK("sh", "-c", cases[i].shell);
        if (watch_drain(&watch) != cases[i].is_noticed)
            fail_msg("wrong after: %s", cases[i].shell);
    }
    watch_close(&watch);
}

/* Such as "a=success b=ready", with a word for each instance. */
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
        cmocka_unit_test(backoff_doubles_with_jitter_up_to_its_cap),
        SANDBOX_TEST(a_stream_is_masked_however_it_is_cut),
        SANDBOX_TEST(a_spec_crosses_the_wire_unchanged),
        SANDBOX_TEST(random_dags_end_as_a_simple_model_says_in_any_order),
        SANDBOX_TEST(a_late_adopter_learns_a_lost_result_before_it_times_the_run_out),
        SANDBOX_TEST(tasks_start_by_priority_then_in_file_order_whatever_their_pools),
        SANDBOX_TEST(a_watch_follows_a_release_that_is_swapped_in),
        SANDBOX_TEST(a_request_changes_only_what_it_names),
        SANDBOX_TEST(a_list_that_is_missing_fails_its_task),
        SANDBOX_TEST(a_retry_keeps_its_delay_when_the_clock_is_set_back),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
