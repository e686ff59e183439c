/* What an operator does to runs: backfill, pause, retry, mark, cancel and prune. */
#include "tests/support/scheduler/dags.h"

static void a_backfill_runs_each_date_once_unless_asked(void **state)
{
    (void)state;
    write_dag(
        "d",
        "schedule: '@daily'\nstart_date: 2026-02-01\nend_date: 2026-02-01\n"
        "max_active_runs: 1\n"
        "tasks: {a: {shell: 'echo {{ ds }} >>~/trace; [ {{ ds }} != 2026-01-31 -o -e ~/ok ]'}}\n");
#define BACKFILL(...)                                                                              \
    START("rota", "backfill", "d", "--from", "2026-01-30", "--to", "2026-02-01", __VA_ARGS__)
    assert_int_equal(count_in_text(assert_exit(BACKFILL("--dry-run"), 0)->out, "Z  run"), 3);
    assert_string_equal(run_states(), "");
    assert_exit(BACKFILL("--reverse"), 1);
    assert_string_equal(sandbox_read("trace"), "2026-02-01\n2026-01-31\n2026-01-30\n");
    RUN_OK("rota", "tick");
    assert_contains(assert_exit(BACKFILL("-q"), 0)->err, "--rerun failed");

    open_gate("ok");
    sandbox_write("trace", "");
    assert_exit(BACKFILL("--rerun", "failed"), 0);
    assert_exit(BACKFILL("--rerun", "all"), 0);
    assert_string_equal(sandbox_read("trace"), "2026-01-31\n2026-01-30\n2026-01-31\n2026-02-01\n");
    assert_string_equal(run_states(), "success success success");
}

static void a_backfill_of_too_many_dates_is_refused(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@daily'\ntasks: {a: {}}\n");
    assert_contains(
        assert_exit(START("rota", "backfill", "d", "--from", "1900-01-01", "--to", "2026-01-01"), 2)
            ->err,
        "more than 10,000 ticks");
}

static void a_backfill_names_a_date_just_past_its_range(void **state)
{
    (void)state;
    write_dag("d", "schedule: '30 4 * * *'\ntasks: {a: {}}\n");
    assert_contains(assert_exit(BACKFILL("--dry-run"), 0)->err, "02-01T04:30:00Z is left out");
}

static void a_backfill_succeeds_only_once_its_dates_have(void **state)
{
    (void)state;
    create_schema();
    write_dag("d", "schedule: '@daily'\n"
                   "tasks: {a: {depends_on_past: true, shell: '~/gate go; [ -e ~/ok ]'}}\n");
    Process *first = BACKFILL("-q");
    WAIT_FOR(text_equal(task_states(1), "a=running"));
    Process *second = BACKFILL("--json");
    WAIT_FOR(strstr(sandbox_read(second->err_path), "another runner has in hand"));
    open_gate("go");
    assert_exit(first, 1);
    assert_exit(second, 1);
    assert_contains(assert_exit(BACKFILL("-q"), 1)->err, "2 did not finish");
    open_gate("ok");
    assert_exit(BACKFILL("--rerun", "failed"), 0);
}

static void a_paused_dag_runs_only_by_hand(void **state)
{
    (void)state;
    write_dag("d", THREE_DAYS "tasks: {a: {}}\n");
    RUN_OK("rota", "pause", "d");
    RUN_OK("rota", "trigger", "d");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success");
    assert_contains(RUN_OK("rota", "status")->out, "paused");
    RUN_OK("rota", "resume", "d");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success success success success");
    assert_exit(START("rota", "pause", "nope"), 2);
    assert_contains(assert_exit(START("rota", "unpause", "d"), 2)->err, "mean \"resume\"?");
}

/* The task "each" has the items a and b, until the test changes the file "list". */
static void write_list_dag(const char *failing_item, const char *last_task)
{
    sandbox_write("list", "{\"items\": [\"a\", \"b\"]}");
    write_dag("d",
              "tasks:\n"
              "  list: {shell: 'cp ~/list $ROTA_OUTPUT'}\n"
              "  each: {for_each: list.items, command: [test, '{{ item }}', '!=', %s]}\n"
              "  %s: {dependencies: [each], command: ['true']}\n",
              failing_item, last_task);
}

static void retry_repeats_what_failed(void **state)
{
    (void)state;
    write_list_dag("b", "old");
    assert_exit(START("rota", "run", "d"), 1);
    write_list_dag("z", "last");
    assert_contains(assert_exit(START("rota", "retry", "d"), 1)->err, "--latest");
    RUN_OK("rota", "retry", "d", "--latest");
    assert_sql("SELECT string_agg(task || ' ' || state || ' ' || tries, ', ' ORDER BY task, item)"
               " FROM rota.tasks",
               "each success 1, each success 3, last success 1, list success 1, old removed 0");
}

static void retry_of_a_task_repeats_all_below_it(void **state)
{
    (void)state;
    write_list_dag("z", "last");
    RUN_OK("rota", "run", "d");
    sandbox_write("list", "{\"items\": [\"c\"]}");
    RUN_OK("rota", "retry", "d", "list", "--queue");
    assert_string_equal(run_states(), "queued");
    RUN_OK("rota", "tick");
    assert_sql("SELECT item_value, state FROM rota.tasks WHERE task = 'each'", "\"c\"|success");
    RUN_OK("rota", "retry", "d", "each[c]");
    assert_sql("SELECT tries FROM rota.tasks WHERE task IN ('list', 'last') ORDER BY task", "3\n2");
}

/* If "a" fails, "c" is skipped as a result, whereas "own" always skips by itself. */
static void write_skipping_dag(void)
{
    write_dag("d", "tasks:\n"
                   "  a: {shell: '[ -e ~/ok ]'}\n"
                   "  b: {dependencies: [a]}\n"
                   "  c: {dependencies: [b], trigger_rule: one_done}\n"
                   "  own: {shell: exit 99}\n");
}

static void retry_takes_back_the_skips_that_a_failure_caused(void **state)
{
    (void)state;
    write_skipping_dag();
    assert_exit(START("rota", "run", "d"), 1);
    assert_string_equal(task_states(1), "a=failed b=upstream_failed c=skipped own=skipped");
    open_gate("ok");
    RUN_OK("rota", "retry", "d");
    assert_string_equal(task_states(1), "a=success b=success c=success own=skipped");
    assert_sql("SELECT tries FROM rota.tasks WHERE task = 'own'", "1");

    RUN_OK("rota", "trigger", "d");
    RUN_OK("rota", "mark", "d", "failed");
    RUN_OK("rota", "retry", "d");
    assert_string_equal(task_states(2), task_states(1));
}

static void a_mark_takes_back_the_skips_of_an_earlier_mark(void **state)
{
    (void)state;
    write_skipping_dag();
    RUN_OK("rota", "trigger", "d");
    RUN_OK("rota", "mark", "d", "a", "skipped");
    RUN_OK("rota", "mark", "d", "a", "success");
    assert_string_equal(task_states(1), "a=success b=success c=success own=pending");
}

static void retry_takes_up_a_mended_list(void **state)
{
    (void)state;
    static const char yaml[] =
        "tasks: {a: {for_each: [x, %s], command: [test, '{{ item }}', '!=', typo]}}\n";
    write_dag("d", yaml, "typo");
    assert_exit(START("rota", "run", "d"), 1);
    write_dag("d", yaml, "y, z");
    RUN_OK("rota", "retry", "d", "--latest");
    assert_sql("SELECT string_agg(item_value #>> '{}', ' ' ORDER BY item) FROM rota.tasks",
               "x y z");
}

static void following_a_log_goes_on_through_a_retry_of_a_live_run(void **state)
{
    (void)state;
    create_schema();
    write_dag(
        "d",
        "tasks:\n"
        "  bad: {shell: '[ $ROTA_TRY = 2 ]'}\n"
        "  long: {shell: 'echo try $ROTA_TRY; echo $$ >~/pid$ROTA_TRY; ~/gate go; echo done'}\n");
    Process *run = START("rota", "run", "d");
    WAIT_FOR(text_equal(task_states(1), "bad=failed long=running"));
    Process *follow = START("rota", "logs", "d", "long", "--follow");
    WAIT_FOR(*sandbox_read(follow->out_path));
    const pid_t first = await_pid("pid1");
    RUN_OK("rota", "retry", "d");
    RUN_OK("rota", "retry", "d", "long");
    assert_false(is_alive(first));
    await_pid("pid2");
    open_gate("go");
    assert_exit(run, 0);
    assert_contains(assert_exit(follow, 0)->out, "try 1\n");
    assert_true(text_ends_with(follow->out, "try 2\ndone\n"));
}

static void a_late_result_cannot_overwrite_a_mark(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n"
                   "  a: {shell: 'trap \"exit 0\" TERM; echo $$ >~/pid; sleep 600 & wait'}\n"
                   "  b: {dependencies: [a], command: ['true']}\n");
    Process *run = START("rota", "run", "d");
    const pid_t task = await_pid("pid");
    RUN_OK("rota", "mark", "d", "a", "failed");
    assert_false(is_alive(task));
    assert_exit(run, 1);
    assert_string_equal(task_states(1), "a=failed b=upstream_failed");
}

static void a_run_that_has_ended_can_be_marked(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {command: ['false']}, b: {dependencies: [a], command: ['true']}}\n");
    assert_exit(START("rota", "run", "d"), 1);
    RUN_OK("rota", "mark", "d", "a", "success");
    assert_string_equal(task_states(1), "a=success b=pending");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success");
    RUN_OK("rota", "mark", "d", "failed");
    assert_string_equal(run_states(), "failed");
    assert_contains(assert_exit(START("rota", "cancel", "d"), 1)->err, "has ended already");
}

static void a_queued_run_can_be_ended_without_a_try(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {command: ['true']}}\n");
    RUN_OK("rota", "trigger", "d");
    RUN_OK("rota", "cancel", "d");
    RUN_OK("rota", "trigger", "d");
    RUN_OK("rota", "mark", "d", "success");
    assert_string_equal(run_states(), "cancelled success");
    assert_sql("SELECT count(*) FROM rota.tries", "0");
}

static void marking_a_run_returns_once_it_has_ended(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: 'echo $$ >~/pid; sleep 600'}}\n");
    Process *run = START("rota", "run", "d");
    await_pid("pid");
    assert_contains(RUN_OK("rota", "mark", "d", "failed")->out, "d #1  failed");
    assert_exit(run, 1);

    sql_exec("UPDATE rota.runs SET started_at = now() - interval '9d',"
             " ended_at = now() - interval '8d'");
    assert_contains(RUN_OK("rota", "mark", "d", "success")->err, "succeeded in 1d");
}

static void pruning_keeps_history_bounded(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "retention: 30d\n");
    write_dag("d", THREE_DAYS "tasks: {a: {command: [echo, hi]}}\n");
    RUN_OK("rota", "tick");
    assert_contains(RUN_OK("rota", "prune")->out, "removed 0 runs");
    sql_exec("UPDATE rota.runs SET ended_at = now() - interval '31d'");
    assert_contains(RUN_OK("rota", "prune", "--dry-run")->out, "would remove 2 runs with 2 tries");
    assert_contains(RUN_OK("rota", "prune")->out, "removed 2 runs");
    assert_string_equal(RUN_OK("sh", "-c", "ls state/logs/d | wc -l")->out, "1\n");
    RUN_OK("rota", "tick");
    assert_sql("SELECT id, (SELECT count(*) FROM rota.tries) FROM rota.runs", "3|1");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SCHEMA_TEST(a_backfill_runs_each_date_once_unless_asked),
        SCHEMA_TEST(a_backfill_of_too_many_dates_is_refused),
        SCHEMA_TEST(a_backfill_names_a_date_just_past_its_range),
        SCHEMA_TEST(a_backfill_succeeds_only_once_its_dates_have),
        SCHEMA_TEST(a_paused_dag_runs_only_by_hand),
        SCHEMA_TEST(retry_repeats_what_failed),
        SCHEMA_TEST(retry_of_a_task_repeats_all_below_it),
        SCHEMA_TEST(retry_takes_back_the_skips_that_a_failure_caused),
        SCHEMA_TEST(a_mark_takes_back_the_skips_of_an_earlier_mark),
        SCHEMA_TEST(retry_takes_up_a_mended_list),
        SCHEMA_TEST(following_a_log_goes_on_through_a_retry_of_a_live_run),
        SCHEMA_TEST(a_late_result_cannot_overwrite_a_mark),
        SCHEMA_TEST(a_run_that_has_ended_can_be_marked),
        SCHEMA_TEST(a_queued_run_can_be_ended_without_a_try),
        SCHEMA_TEST(marking_a_run_returns_once_it_has_ended),
        SCHEMA_TEST(pruning_keeps_history_bounded),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
