/* Schedules, limits that hold across runners, and intervening. */
#include "tests/support/scheduler/dags.h"

#include <signal.h>

#define THREE_DAYS                                                                                 \
    "schedule: '@daily'\nstart_date: 2026-01-01\nend_date: 2026-01-03\ncatchup: true\n"

/* Shell that fails if another task is inside it at the same time. */
#define ALONE "mkdir ~/inside; sleep 0.02; rmdir ~/inside"

static void tick_together(size_t count)
{
    Process *ticks[8];
    for (size_t i = 0; i < count; i++)
        ticks[i] = START("rota", "tick", "--parallelism", "2");
    for (size_t i = 0; i < count; i++)
        assert_exit(ticks[i], 0);
}

static void catchup_runs_every_tick_and_otherwise_the_latest(void **state)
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

static void a_tick_says_when_a_run_failed_or_its_folder_is_wrong(void **state)
{
    (void)state;
    const char *said = assert_exit(START("rota", "tick"), 2)->err;
    assert_contains(said, "dags");
    assert_lacks(said, "warning");
    write_dag("d", "tasks:\n"
                   "  a: {shell: '[ $ROTA_TRY = 2 ]', retries: 1, retry_delay: 1h}\n"
                   "  b: {dependencies: [a], command: ['false']}\n");
    assert_string_equal(RUN_OK("rota", "trigger", "d")->out, "1\n");
    assert_contains(RUN_OK("rota", "status", "d")->out, "waits for rota tick");

    /* The retry is left to a later tick, and the file's new text to a later run. */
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

static void peer_04_a_clock_that_was_wrong_causes_no_stall_or_duplicate(void **state)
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

static void peer_05_overlapping_ticks_start_each_run_once(void **state)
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

static void pools_and_task_limits_hold_across_runners(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "pools: {one: 1, three: 3}\n");
    write_dag("d", "tasks: {a: {for_each: [1, 2, 3], pool: one, shell: '" ALONE "'}}\n");
    write_dag("wide",
              "tasks: {a: {for_each: [1, 2], pool: three, pool_slots: 2, shell: '" ALONE "'}}\n");
    write_dag("narrow",
              "max_active_tasks: 1\ntasks: {a: {for_each: [1, 2, 3], shell: '" ALONE "'}}\n");
    static const char *const names[] = {"d", "wide"};
    for (size_t i = 0; i < ARRAY_LEN(names); i++) {
        Process *runs[] = {START("rota", "run", names[i]), START("rota", "run", names[i]),
                           START("rota", "run", names[i])};
        for (size_t j = 0; j < ARRAY_LEN(runs); j++)
            assert_exit(runs[j], 0);
    }
    RUN_OK("rota", "run", "narrow");
    assert_sql("SELECT (SELECT count(*) FROM rota.slots) + (SELECT count(*) FROM rota.waiters)",
               "0");
}

static void priorities_hold_within_and_across_runners(void **state)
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

    write_dag("d", "default_args: {env: {}}\n"
                   "tasks:\n"
                   "  low: {shell: 'echo low >>~/order'}\n"
                   "  high: {shell: 'echo high >>~/order', priority_weight: 2}\n");
    RUN_OK("rota", "run", "d", "--parallelism", "1");
    assert_string_equal(sandbox_read("order"), "high\nlow\n");
}

static void peer_12_a_full_pool_starves_no_other(void **state)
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
    write_dag(
        "d",
        "tasks:\n"
        "  wait:\n"
        "    {pool: one, priority_weight: 9, sensor: {poke_interval: 100ms},"
        " sql: SELECT count(*) FROM arrivals}\n"
        "  feed: {pool: one, sql: INSERT INTO arrivals DEFAULT VALUES}\n"
        "  soft: {shell: exit 1, sensor: {poke_interval: 1h, timeout: 200ms, soft_fail: true}}\n"
        "  hard: {shell: sleep 600, retries: 5, sensor: {timeout: 200ms}}\n");
    assert_exit(START("rota", "run", "d"), 1);
    assert_string_equal(task_states(1), "wait=success feed=success soft=skipped hard=failed");
    assert_sql("SELECT state FROM rota.tries WHERE task = 'wait' AND number = 1", "rescheduled");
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

    write_dag("both", "schedule: [x, y]\ntasks: {a: {outlets: [x]}}\n");
    assert_lacks(RUN_OK("rota", "check")->err, "loop");
    write_dag("y", "schedule: [x]\ntasks: {a: {outlets: [y]}}\n");
    assert_contains(RUN_OK("rota", "check")->err, "both follows a loop of assets");
}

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
    assert_contains(
        assert_exit(START("rota", "backfill", "d", "--from", "1900-01-01", "--to", "2026-01-01"), 2)
            ->err,
        "more than 10,000 ticks");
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

static void the_daemon_follows_its_files_and_stops_gracefully(void **state)
{
    (void)state;
    create_schema();
    sandbox_write("rota.yaml", "shutdown_grace: 2s\n");
    write_dag("first", "schedule: '@once'\ntasks: {a: {}}\n");
    Process *daemon = START("rota", "daemon");
    WAIT_FOR(text_equal(run_states(), "success"));

    sandbox_write("rota.yaml", "pools: [\n");
    WAIT_FOR(strstr(sandbox_read(daemon->err_path), "the settings stay as they were: "));
    sandbox_write("rota.yaml", "shutdown_grace: 2s\npools: {new: 2}\n");
    write_dag("second",
              "schedule: '@once'\ndefault_args: {pool: new}\n"
              "tasks:\n"
              "  quick: {shell: '~/gate go'}\n"
              "  slow: {shell: '[ $ROTA_TRY = 2 ] || sleep 600', retries: 1, retry_delay: 0}\n"
              "  next: {dependencies: [quick], command: ['true']}\n");
    WAIT_FOR(text_equal(task_states(2), "quick=running slow=running next=pending"));
    RUN_OK("rota", "trigger", "first");
    WAIT_FOR(text_equal(run_states(), "success running success"));

    process_signal(daemon, SIGTERM);
    WAIT_FOR(strstr(sandbox_read(daemon->err_path), "stopping"));
    open_gate("go");
    assert_exit(daemon, 0);
    assert_string_equal(task_states(2), "quick=success slow=up_for_retry next=pending");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success success success");
}

static void retry_repeats_what_failed_or_a_task_and_all_below(void **state)
{
    (void)state;
    static const char yaml[] =
        "tasks:\n"
        "  list: {shell: 'cp ~/list $ROTA_OUTPUT'}\n"
        "  each: {for_each: list.items, command: [test, '{{ item }}', '!=', %s]}\n"
        "  %s: {dependencies: [each], command: ['true']}\n";
    write_dag("d", yaml, "b", "old");
    sandbox_write("list", "{\"items\": [\"a\", \"b\"]}");
    assert_exit(START("rota", "run", "d"), 1);
    write_dag("d", yaml, "z", "last");
    assert_contains(assert_exit(START("rota", "retry", "d"), 1)->err, "--latest");
    RUN_OK("rota", "retry", "d", "--latest");
    assert_sql("SELECT string_agg(task || ' ' || state || ' ' || tries, ', ' ORDER BY task, item)"
               " FROM rota.tasks",
               "each success 1, each success 3, last success 1, list success 1, old removed 0");

    sandbox_write("list", "{\"items\": [\"c\"]}");
    RUN_OK("rota", "retry", "d", "list", "--queue");
    assert_string_equal(run_states(), "queued");
    RUN_OK("rota", "tick");
    assert_sql("SELECT item_value, state FROM rota.tasks WHERE task = 'each'", "\"c\"|success");
    RUN_OK("rota", "retry", "d", "each[c]");
    assert_sql("SELECT tries FROM rota.tasks WHERE task IN ('list', 'last') ORDER BY task", "3\n2");
}

static void retry_and_mark_take_back_the_skips_that_a_failure_caused(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n"
                   "  a: {shell: '[ -e ~/ok ]'}\n"
                   "  b: {dependencies: [a]}\n"
                   "  c: {dependencies: [b], trigger_rule: one_done}\n"
                   "  own: {shell: exit 99}\n");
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

    RUN_OK("rota", "trigger", "d");
    RUN_OK("rota", "mark", "d", "a", "skipped");
    RUN_OK("rota", "mark", "d", "a", "success");
    assert_string_equal(task_states(3), "a=success b=success c=success own=pending");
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

static void a_live_run_can_be_retried_and_followed(void **state)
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

static void peer_11_a_late_result_cannot_overwrite_a_mark(void **state)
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

    RUN_OK("rota", "mark", "d", "a", "success");
    assert_string_equal(task_states(1), "a=success b=pending");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success");
    RUN_OK("rota", "mark", "d", "failed");
    assert_string_equal(run_states(), "failed");
    assert_contains(assert_exit(START("rota", "cancel", "d"), 1)->err, "has ended already");

    RUN_OK("rota", "trigger", "d");
    RUN_OK("rota", "cancel", "d");
    RUN_OK("rota", "trigger", "d");
    RUN_OK("rota", "mark", "d", "success");
    assert_string_equal(run_states(), "failed cancelled success");
    assert_sql("SELECT count(*) FROM rota.tries WHERE run_id > 1", "0");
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

static void peer_20_pruning_keeps_history_bounded(void **state)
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

static void a_backlog_puts_off_no_run_beyond_its_tick(void **state)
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
        SERVER_TEST(catchup_runs_every_tick_and_otherwise_the_latest),
        SERVER_TEST(a_tick_says_when_a_run_failed_or_its_folder_is_wrong),
        SERVER_TEST(a_working_tick_starts_what_falls_due),
        SERVER_TEST(peer_04_a_clock_that_was_wrong_causes_no_stall_or_duplicate),
        SERVER_TEST(peer_05_overlapping_ticks_start_each_run_once),
        SERVER_TEST(pools_and_task_limits_hold_across_runners),
        SERVER_TEST(priorities_hold_within_and_across_runners),
        SERVER_TEST(peer_12_a_full_pool_starves_no_other),
        SERVER_TEST(a_manual_run_waits_for_max_active_runs),
        SERVER_TEST(depends_on_past_waits_until_the_past_is_mended),
        SERVER_TEST(a_sensor_holds_no_slot_between_its_tries),
        SERVER_TEST(a_sql_sensor_takes_every_kind_of_nothing_for_not_yet),
        SERVER_TEST(a_sensor_does_not_wait_for_a_mistake_to_pass),
        SERVER_TEST(assets_start_a_dag_once_all_are_updated),
        SERVER_TEST(a_backfill_runs_each_date_once_unless_asked),
        SERVER_TEST(a_backfill_succeeds_only_once_its_dates_have),
        SERVER_TEST(a_paused_dag_runs_only_by_hand),
        SERVER_TEST(the_daemon_follows_its_files_and_stops_gracefully),
        SERVER_TEST(retry_repeats_what_failed_or_a_task_and_all_below),
        SERVER_TEST(retry_and_mark_take_back_the_skips_that_a_failure_caused),
        SERVER_TEST(retry_takes_up_a_mended_list),
        SERVER_TEST(a_live_run_can_be_retried_and_followed),
        SERVER_TEST(peer_11_a_late_result_cannot_overwrite_a_mark),
        SERVER_TEST(marking_a_run_returns_once_it_has_ended),
        SERVER_TEST(peer_20_pruning_keeps_history_bounded),
        SERVER_TEST(a_backlog_puts_off_no_run_beyond_its_tick),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
