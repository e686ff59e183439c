/* What a tick or a daemon starts and when: schedules, sensors, assets, and shared limits. */
#include "tests/support/scheduler/dags.h"

#include <signal.h>

/*
 * A shell command that fails if another task runs it at the same time. The sleep only widens the
 * window in which an overlap would be seen.
 */
#define ALONE "mkdir ~/inside; sleep 0.02; rmdir ~/inside"

static void tick_together(size_t count)
{
    Process *ticks[8];
    for (size_t i = 0; i < count; i++)
        ticks[i] = START("rota", "tick", "--parallelism", "2");
    for (size_t i = 0; i < count; i++)
        assert_exit(ticks[i], 0);
}

static void only_catchup_runs_every_missed_date(void **state)
{
    (void)state;
    write_dag("all", THREE_DAYS
              "max_active_runs: 1\n"
              "tasks: {a: {shell: 'echo {{ data_interval_start | ds }}/{{ ds }} >>~/trace'}}\n");
    write_dag("latest", "schedule: '0 0 1 1 *'\nstart_date: 2020-01-01\ntasks: {a: {}}\n");
    write_dag("once", "schedule: '@once'\ntasks: {a: {}}\n");
    write_dag("future", "schedule: '@daily'\nstart_date: 2999-01-01\ntasks: {a: {}}\n");
    write_dag("manual", "tasks: {a: {}}\n");
    RUN_OK("rota", "tick");
    assert_string_equal(RUN_OK("rota", "tick")->err, "");
    assert_string_equal(sandbox_read("trace"),
                        "2025-12-31/2026-01-01\n2026-01-01/2026-01-02\n2026-01-02/2026-01-03\n");
    assert_sql("SELECT dag, count(*) FROM rota.runs WHERE state = 'success' GROUP BY 1 ORDER BY 1",
               "all|3\nlatest|1\nonce|1");
    assert_sql(
        "SELECT logical_date = date_trunc('year', now()) FROM rota.runs WHERE dag = 'latest'", "t");
}

static void a_tick_without_its_dag_folder_is_refused(void **state)
{
    (void)state;
    const char *said = assert_exit(START("rota", "tick"), 2)->err;
    assert_contains(said, "dags");
    assert_lacks(said, "warning");
}

static void a_distant_retry_is_left_to_a_later_tick(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n"
                   "  a: {shell: '[ $ROTA_TRY = 2 ]', retries: 1, retry_delay: 1h}\n"
                   "  b: {dependencies: [a], command: ['false']}\n");
    assert_string_equal(RUN_OK("rota", "trigger", "d")->out, "1\n");
    assert_contains(RUN_OK("rota", "status", "d")->out, "waits for rota tick");

    /* The run keeps the DAG that it started with, though the file changes between the ticks. */
    assert_contains(RUN_OK("rota", "tick")->err,
                    "d #1: a failed: exit code 1; waiting 1h (see \"rota logs 1 a\")\n");
    assert_string_equal(task_states(1), "a=up_for_retry b=pending");
    assert_contains(RUN_OK("rota", "status", "d")->out, "waits for a");
    write_dag("d", "tasks: {other: {}}\n");
    sql_exec("UPDATE rota.tasks SET due_at = now() WHERE task = 'a';"
             "UPDATE rota.runs SET wake_at = now()");
    assert_exit(START("rota", "tick"), 1);
    assert_string_equal(task_states(1), "a=success b=failed");
}

static void a_working_tick_starts_what_falls_due(void **state)
{
    (void)state;
    write_dag("long", "schedule: '@once'\ntasks: {a: {shell: '~/gate go'}}\n");
    write_dag("often", "schedule: every 1s\ntasks: {a: {shell: 'echo x >>~/trace'}}\n");
    Process *tick = START("rota", "tick");
    WAIT_FOR(strlen(sandbox_read("trace")) >= 4);
    RUN_OK("rota", "pause", "often");
    open_gate("go");
    assert_exit(tick, 0);
}

static void a_clock_that_was_wrong_causes_no_stall_or_duplicate(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@yearly'\ntasks: {a: {}}\n");
    RUN_OK("rota", "tick");
    /* As if that tick had seen a clock eight years ahead. */
    sql_exec(
        "UPDATE rota.runs SET logical_date = logical_date + interval '8y';"
        "UPDATE rota.dags SET last_tick = last_tick + interval '8y';"
        "INSERT INTO rota.runs (dag, kind, logical_date, state, params, digest, max_active_runs)"
        " SELECT dag, kind, logical_date - interval '9y', state, params, digest, 1 FROM rota.runs");
    assert_contains(RUN_OK("rota", "tick")->err, "has the clock been set back?");
    assert_sql("SELECT count(*) FROM rota.runs WHERE logical_date = date_trunc('year', now())",
               "1");

    /* And as if one had seen a clock that was behind. */
    sql_exec("UPDATE rota.dags SET last_tick = last_tick - interval '8y'");
    RUN_OK("rota", "tick");
    assert_sql("SELECT count(*) FROM rota.runs", "3");
}

static void overlapping_ticks_start_each_run_once(void **state)
{
    (void)state;
    for (int i = 0; i < 8; i++)
        write_dag(test_printf("d%d", i),
                  THREE_DAYS "tasks: {a: {shell: 'mkdir ~/$ROTA_DAG-{{ ds }}'}}\n");
    write_dag("single", THREE_DAYS "max_active_runs: 1\ntasks: {a: {shell: '" ALONE "'}}\n");
    tick_together(6);
    assert_sql("SELECT count(*), count(*) FILTER (WHERE state = 'success') FROM rota.runs",
               "27|27");
    assert_sql("SELECT count(*) FROM rota.tries", "27");
}

static void pools_hold_across_runners(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "pools: {one: 1, three: 3}\n");
    write_dag("d", "tasks: {a: {for_each: [1, 2, 3], pool: one, shell: '" ALONE "'}}\n");
    write_dag("wide",
              "tasks: {a: {for_each: [1, 2], pool: three, pool_slots: 2, shell: '" ALONE "'}}\n");
    static const char *const names[] = {"d", "wide"};
    for (size_t i = 0; i < ARRAY_LEN(names); i++) {
        Process *runs[] = {START("rota", "run", names[i]), START("rota", "run", names[i]),
                           START("rota", "run", names[i])};
        for (size_t j = 0; j < ARRAY_LEN(runs); j++)
            assert_exit(runs[j], 0);
    }
    assert_sql("SELECT (SELECT count(*) FROM rota.slots) + (SELECT count(*) FROM rota.waiters)",
               "0");
}

static void max_active_tasks_limits_a_run(void **state)
{
    (void)state;
    write_dag("narrow",
              "max_active_tasks: 1\ntasks: {a: {for_each: [1, 2, 3], shell: '" ALONE "'}}\n");
    RUN_OK("rota", "run", "narrow");
}

static void priorities_hold_across_runners(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "pools: {one: 1}\n");
    create_schema();
    write_dag("holder", "tasks: {a: {pool: one, shell: '~/gate go'}}\n");
    Process *runs[4] = {START("rota", "run", "holder")};
    WAIT_FOR(text_equal(task_states(1), "a=running"));
    static const int weights[] = {1, 9, 5};
    for (int i = 0; i < 3; i++) {
        write_dag(test_printf("w%d", i),
                  "tasks: {a: {pool: one, priority_weight: %d, shell: 'echo %d >>~/trace'}}\n",
                  weights[i], weights[i]);
        runs[i + 1] = START("rota", "run", test_printf("w%d", i));
    }
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.waiters") == 3);
    WAIT_FOR(strstr(sandbox_read(runs[1]->err_path), "a waits for pool one"));
    assert_contains(RUN_OK("rota", "status", "w1")->out, "waits for pool one: 1 of 1 slots");
    open_gate("go");
    for (size_t i = 0; i < ARRAY_LEN(runs); i++)
        assert_exit(runs[i], 0);
    assert_string_equal(sandbox_read("trace"), "9\n5\n1\n");
}

static void priorities_hold_within_a_run(void **state)
{
    (void)state;
    write_dag("d", "default_args: {env: {}}\n"
                   "tasks:\n"
                   "  low: {shell: 'echo low >>~/order'}\n"
                   "  high: {shell: 'echo high >>~/order', priority_weight: 2}\n");
    RUN_OK("rota", "run", "d", "--parallelism", "1");
    assert_string_equal(sandbox_read("order"), "high\nlow\n");
}

static void a_full_pool_starves_no_other(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "pools: {busy: 1, idle: 1}\n");
    write_dag("d", "tasks:\n"
                   "  list: {sql: 'SELECT generate_series(1, 1000) AS n'}\n"
                   "  many: {for_each: list.n, pool: busy, priority_weight: 99, shell: sleep 600}\n"
                   "  few: {dependencies: [list], pool: idle, shell: 'echo ran >>~/trace'}\n");
    Process *run = START("rota", "run", "d", "--parallelism", "2");
    WAIT_FOR(*sandbox_read("trace"));
    assert_contains(RUN_OK("rota", "status", "d")->out, "many, 999 items");
    RUN_OK("rota", "cancel", "d");
    assert_exit(run, 1);
}

static void a_manual_run_waits_for_max_active_runs(void **state)
{
    (void)state;
    create_schema();
    write_dag("d", "max_active_runs: 1\ntasks: {a: {shell: '~/gate go'}}\n");
    Process *first = START("rota", "run", "d");
    WAIT_FOR(text_equal(task_states(1), "a=running"));
    Process *second = START("rota", "run", "d");
    WAIT_FOR(strstr(sandbox_read(second->err_path), "max_active_runs"));
    assert_string_equal(run_states(), "running queued");
    assert_contains(RUN_OK("rota", "status", "2")->out, "max_active_runs is 1");
    open_gate("go");
    assert_exit(first, 0);
    assert_exit(second, 0);
}

static void depends_on_past_waits_until_the_past_is_mended(void **state)
{
    (void)state;
    write_dag("d", THREE_DAYS
              "tasks:\n"
              "  a: {depends_on_past: true, shell: 'echo {{ ds }} >>~/trace; [ -e ~/ok ]'}\n");
    assert_exit(START("rota", "tick"), 1);
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "failed queued queued");
    assert_contains(RUN_OK("rota", "status", "2")->out, "waits for a to succeed in run 1");

    open_gate("ok");
    RUN_OK("rota", "retry", "d", "--date", "2026-01-01");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success success success");
    assert_string_equal(sandbox_read("trace"), "2026-01-01\n2026-01-01\n2026-01-02\n2026-01-03\n");

    RUN_OK("rota", "mark", "3", "a", "failed");
    assert_contains(assert_exit(START("rota", "run", "d"), 1)->err, "depends_on_past");
}

static void a_sensor_holds_no_slot_between_its_tries(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "pools: {one: 1}\n");
    sql_exec("CREATE TABLE arrivals ()");
    write_dag("d", "tasks:\n"
                   "  wait:\n"
                   "    {pool: one, priority_weight: 9, sensor: {poke_interval: 100ms},"
                   " sql: SELECT count(*) FROM arrivals}\n"
                   "  feed: {pool: one, sql: INSERT INTO arrivals DEFAULT VALUES}\n");
    RUN_OK("rota", "run", "d");
    assert_string_equal(task_states(1), "wait=success feed=success");
    assert_sql("SELECT state FROM rota.tries WHERE task = 'wait' AND number = 1", "rescheduled");
}

static void a_sensor_gives_up_at_its_timeout(void **state)
{
    (void)state;
    write_dag(
        "d",
        "tasks:\n"
        "  soft: {shell: exit 1, sensor: {poke_interval: 1h, timeout: 200ms, soft_fail: true}}\n"
        "  hard: {shell: sleep 600, retries: 5, sensor: {timeout: 200ms}}\n");
    assert_exit(START("rota", "run", "d"), 1);
    assert_string_equal(task_states(1), "soft=skipped hard=failed");
    assert_sql("SELECT tries, cause FROM rota.tasks WHERE task = 'hard'",
               "1|the sensor timed out after 200ms");
}

static void a_sql_sensor_takes_every_kind_of_nothing_for_not_yet(void **state)
{
    (void)state;
    write_dag("d", "default_args: {sensor: {poke_interval: 1h}}\n"
                   "tasks:\n"
                   "  average: {sql: SELECT avg(0)}\n"
                   "  empty: {sql: SELECT ''}\n"
                   "  none: {sql: SELECT 1 WHERE false}\n"
                   "  unknown: {sql: SELECT NULL}\n"
                   "  third: {sql: SELECT 1 / 3.0}\n"
                   "  word: {sql: SELECT 'x'}\n");
    RUN_OK("rota", "trigger", "d");
    RUN_OK("rota", "tick");
    assert_sql("SELECT state, string_agg(task, ' ' ORDER BY position) FROM rota.tasks"
               " GROUP BY 1 ORDER BY 1",
               "success|third word\nup_for_reschedule|average empty none unknown");
}

static void a_sensor_does_not_wait_for_a_mistake_to_pass(void **state)
{
    (void)state;
    write_dag("d", "default_args: {sensor: {poke_interval: 10ms}}\n"
                   "tasks:\n"
                   "  program: {shell: no-such-program}\n"
                   "  syntax: {sql: SELEC 1}\n"
                   "  table: {sql: SELECT true FROM later}\n");
    create_schema();
    Process *run = START("rota", "run", "d");
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.tries WHERE state = 'rescheduled'") > 0);
    sql_exec("CREATE TABLE later AS SELECT 1");
    assert_exit(run, 1);
    assert_string_equal(task_states(1), "program=failed syntax=failed table=success");
}

static void assets_start_a_dag_once_all_are_updated(void **state)
{
    (void)state;
    write_dag("x", "tasks: {a: {outlets: [x], command: ['true']}}\n");
    write_dag("y", "params: {code: 0}\n"
                   "tasks: {a: {outlets: [y], env: {C: '{{ params.code }}'}, shell: exit $C}}\n");
    write_dag("both", "schedule: [x, y]\ntasks: {a: {}}\n");
    RUN_OK("rota", "run", "x");
    RUN_OK("rota", "run", "x");
    RUN_OK("rota", "run", "y", "--param", "code=99");
    RUN_OK("rota", "tick");
    assert_sql("SELECT count(*) FROM rota.runs WHERE dag = 'both'", "0");
    RUN_OK("rota", "trigger", "y");
    tick_together(3);
    assert_sql("SELECT kind, state FROM rota.runs WHERE dag = 'both'", "asset|success");
}

static void check_warns_of_a_loop_of_assets(void **state)
{
    (void)state;
    write_dag("x", "tasks: {a: {outlets: [x]}}\n");
    write_dag("y", "tasks: {a: {outlets: [y]}}\n");
    write_dag("both", "schedule: [x, y]\ntasks: {a: {outlets: [x]}}\n");
    assert_lacks(RUN_OK("rota", "check")->err, "loop");
    write_dag("y", "schedule: [x]\ntasks: {a: {outlets: [y]}}\n");
    assert_contains(RUN_OK("rota", "check")->err, "both follows a loop of assets");
}

static void the_daemon_follows_its_files(void **state)
{
    (void)state;
    create_schema();
    sandbox_write("rota.yaml", "");
    write_dag("first", "schedule: '@once'\ntasks: {a: {}}\n");
    Process *daemon = START("rota", "daemon");
    WAIT_FOR(text_equal(run_states(), "success"));

    sandbox_write("rota.yaml", "pools: [\n");
    WAIT_FOR(strstr(sandbox_read(daemon->err_path), "the settings stay as they were: "));
    sandbox_write("rota.yaml", "pools: {new: 2}\n");
    write_dag("second", "schedule: '@once'\ntasks: {a: {pool: new, shell: '~/gate go'}}\n");
    WAIT_FOR(text_equal(task_states(2), "a=running"));
    RUN_OK("rota", "trigger", "first");
    WAIT_FOR(text_equal(run_states(), "success running success"));
}

/* Returns once the daemon is running the task "work", which the task "next" depends on. */
static Process *start_daemon_on(const char *shutdown_grace, const char *work)
{
    create_schema();
    sandbox_write("rota.yaml", test_printf("shutdown_grace: %s\n", shutdown_grace));
    write_dag(
        "d",
        "schedule: '@once'\ntasks: {work: %s, next: {dependencies: [work], command: ['true']}}\n",
        work);
    Process *daemon = START("rota", "daemon");
    WAIT_FOR(text_equal(task_states(1), "work=running next=pending"));
    return daemon;
}

static void a_stopping_daemon_lets_running_tasks_finish(void **state)
{
    (void)state;
    Process *daemon = start_daemon_on("1h", "{shell: '~/gate go'}");
    process_signal(daemon, SIGTERM);
    WAIT_FOR(strstr(sandbox_read(daemon->err_path), "stopping"));
    open_gate("go");
    assert_exit(daemon, 0);
    assert_string_equal(task_states(1), "work=success next=pending");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success");
}

static void a_stopping_daemon_ends_tasks_after_its_grace(void **state)
{
    (void)state;
    Process *daemon = start_daemon_on(
        "100ms", "{shell: '[ $ROTA_TRY = 2 ] || sleep 600', retries: 1, retry_delay: 0}");
    process_signal(daemon, SIGTERM);
    assert_exit(daemon, 0);
    assert_string_equal(task_states(1), "work=up_for_retry next=pending");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success");
}

static void one_tick_works_through_a_whole_backlog(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@daily'\n"
                   "matrix: {a: [0, 1, 2, 3, 4, 5, 6, 7], b: [0, 1, 2, 3, 4, 5, 6, 7]}\n"
                   "tasks: {t: {command: ['true'], outlets: ['x{{ params.a }}{{ params.b }}']}}\n");
    write_dag("last", "schedule: [x00, x77]\ntasks: {t: {}}\n");
    assert_int_equal(
        process_count(RUN_OK("rota", "tick", "--parallelism", "2", "--json"), "success"), 65);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SCHEMA_TEST(only_catchup_runs_every_missed_date),
        SCHEMA_TEST(a_tick_without_its_dag_folder_is_refused),
        SCHEMA_TEST(a_distant_retry_is_left_to_a_later_tick),
        SCHEMA_TEST(a_working_tick_starts_what_falls_due),
        SCHEMA_TEST(a_clock_that_was_wrong_causes_no_stall_or_duplicate),
        SCHEMA_TEST(overlapping_ticks_start_each_run_once),
        SCHEMA_TEST(pools_hold_across_runners),
        SCHEMA_TEST(max_active_tasks_limits_a_run),
        SCHEMA_TEST(priorities_hold_across_runners),
        SCHEMA_TEST(priorities_hold_within_a_run),
        SCHEMA_TEST(a_full_pool_starves_no_other),
        SCHEMA_TEST(a_manual_run_waits_for_max_active_runs),
        SCHEMA_TEST(depends_on_past_waits_until_the_past_is_mended),
        SERVER_TEST(a_sensor_holds_no_slot_between_its_tries),
        SCHEMA_TEST(a_sensor_gives_up_at_its_timeout),
        SCHEMA_TEST(a_sql_sensor_takes_every_kind_of_nothing_for_not_yet),
        SERVER_TEST(a_sensor_does_not_wait_for_a_mistake_to_pass),
        SCHEMA_TEST(assets_start_a_dag_once_all_are_updated),
        SANDBOX_TEST(check_warns_of_a_loop_of_assets),
        SERVER_TEST(the_daemon_follows_its_files),
        SCHEMA_TEST(a_stopping_daemon_lets_running_tasks_finish),
        SCHEMA_TEST(a_stopping_daemon_ends_tasks_after_its_grace),
        SCHEMA_TEST(one_tick_works_through_a_whole_backlog),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
