/* Who gets the next place when many runs wait, and what a long queue costs. */
#include "tests/support/scheduler/backlogs.h"

#include <signal.h>

/* Each item waits for the gate, and then adds its DAG's name to the trace. */
#define TRACED_ITEMS "for_each: [1, 2, 3, 4, 5, 6], shell: '~/gate go; printf $ROTA_DAG >>~/trace'"
#define TRACED "shell: 'printf $ROTA_DAG >>~/trace'"

static void await_running_tries(int64_t count)
{
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.tries WHERE ended_at IS NULL") == count);
}

/* Returns the order of the starts when the DAG "n" arrives while a fan-out has the only place. */
static const char *arrive_during_fan_out(const char *tasks)
{
    create_schema();
    write_dag("f", "tasks: {idle: {}, each: {" TRACED_ITEMS "}}\n");
    write_dag("n", "tasks: %s\n", tasks);
    RUN_OK("rota", "trigger", "f");
    Process *tick = START("rota", "tick", "--parallelism", "1");
    await_running_tries(1);
    RUN_OK("rota", "trigger", "n");
    /* By the time that the tick has answered this, it has heard of the new run too. */
    RUN_OK("rota", "mark", "1", "idle", "skipped");
    open_gate("go");
    assert_exit(tick, 0);
    return sandbox_read("trace");
}

static void an_urgent_run_gets_the_next_place_from_a_fan_out(void **state)
{
    (void)state;
    assert_string_equal(
        arrive_during_fan_out("{t: {priority_weight: 100, for_each: [1, 2], " TRACED "}}"),
        "fnnfffff");
}

static void a_run_of_equal_priority_takes_turns_with_a_fan_out(void **state)
{
    (void)state;
    assert_string_equal(arrive_during_fan_out("{t: {for_each: [1, 2, 3], " TRACED "}}"),
                        "ffnfnfnff");
}

static void a_run_of_lower_priority_waits_for_a_fan_out(void **state)
{
    (void)state;
    assert_string_equal(arrive_during_fan_out("{t: {priority_weight: 0, " TRACED "}}"), "ffffffn");
}

static void runners_take_turns_at_a_pool(void **state)
{
    (void)state;
    create_schema();
    sandbox_write("rota.yaml", "pools: {one: 1}\n");
    write_dag("a", "tasks: {t: {pool: one, " TRACED_ITEMS "}}\n");
    write_dag("b", "tasks: {t: {pool: one, " TRACED "}}\n");
    Process *first = START("rota", "run", "a");
    await_running_tries(1);
    Process *second = START("rota", "run", "b");
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.waiters") == 1);
    open_gate("go");
    assert_exit(first, 0);
    assert_exit(second, 0);
    assert_string_equal(sandbox_read("trace"), "aabaaaa");
}

static Process *start_daemon_on_full_pool(const char *tasks, int count)
{
    backlog_write(&(BacklogShape){"", BACKLOG_TRIGGERED, 100000, tasks}, count);
    Process *daemon = START("rota", "daemon", "--parallelism", "2");
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.slots") == 1);
    return daemon;
}

static void stop_daemon(Process *daemon)
{
    process_signal(daemon, SIGTERM);
    open_gate("go");
    assert_exit(daemon, 0);
}

static int64_t count_held_runs(void)
{
    return sql_int("SELECT count(*) FROM rota.runs WHERE runner_id IS NOT NULL");
}

static void runs_that_wait_for_a_pool_stay_queued_and_hold_back_no_other(void **state)
{
    (void)state;
    Process *daemon = start_daemon_on_full_pool("{t: {pool: one, shell: '~/gate go'}}", 2000);
    write_dag("n", "tasks: {t: {priority_weight: 0, " TRACED "}}\n");
    RUN_OK("rota", "trigger", "n");
    WAIT_FOR(*sandbox_read("trace"));
    assert_in_range(count_held_runs(), 2, 20);
    const char *status = RUN_OK("rota", "status", "2000")->out;
    assert_contains(status, "waits for pool one");
    assert_lacks(status, "rota daemon");
    stop_daemon(daemon);
}

static void an_urgent_run_passes_a_long_queue_for_its_pool(void **state)
{
    (void)state;
    Process *daemon = start_daemon_on_full_pool("{t: {pool: one, shell: '~/gate go'}}", 2000);
    write_dag("n", "tasks: {t: {priority_weight: 2, pool: one, " TRACED "}}\n");
    RUN_OK("rota", "trigger", "n");
    WAIT_FOR(text_equal(task_states(2001), "t=pending"));
    open_gate("go");
    WAIT_FOR(*sandbox_read("trace"));
    stop_daemon(daemon);
    assert_sql("SELECT run_id FROM rota.tries ORDER BY started_at LIMIT 2", "1\n2001");
}

static void runs_that_reach_a_full_pool_are_set_aside_and_finished_later(void **state)
{
    (void)state;
    Process *daemon = start_daemon_on_full_pool(
        "{s: {command: ['true']}, t: {dependencies: [s], pool: one, command: [sh, ../gate, go]}}",
        120);
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.tasks WHERE state = 'success'") == 120);
    assert_in_range(count_held_runs(), 2, 100);
    open_gate("go");
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.runs WHERE state = 'success'") == 120);
    stop_daemon(daemon);
}

static void runs_that_wait_to_retry_are_set_aside_and_finished_later(void **state)
{
    (void)state;
    const BacklogShape shape = {"", BACKLOG_TRIGGERED, 100000,
                                "{t: {shell: '[ $ROTA_TRY = 2 ]', retries: 1, retry_delay: 2s}}"};
    backlog_write(&shape, 120);
    assert_int_equal(process_count(RUN_OK("rota", "tick", "--json"), "success"), 120);
}

static void a_dag_gets_its_turn_beside_the_long_queue_of_another(void **state)
{
    (void)state;
    backlog_write(&(BacklogShape){"", BACKLOG_TRIGGERED, 100000, FREE_TASK}, 30);
    write_dag("n", "tasks: " FREE_TASK "\n");
    RUN_OK("rota", "trigger", "n");
    RUN_OK("rota", "tick", "--parallelism", "1");
    assert_in_range(sql_int("SELECT count(*) FROM rota.tries WHERE started_at <"
                            " (SELECT started_at FROM rota.tries WHERE run_id = 31)"),
                    1, 8);
}

/* Otherwise each would be under way, with its dagrun_timeout counting, until the queue is empty. */
static void runs_under_way_end_before_the_whole_queue_has_begun(void **state)
{
    (void)state;
    backlog_write(&(BacklogShape){"", BACKLOG_TRIGGERED, 100000,
                                  "{s: {command: ['true']},"
                                  " t: {command: ['true'], dependencies: [s]}}"},
                  40);
    RUN_OK("rota", "tick", "--parallelism", "1");
    assert_in_range(sql_int("SELECT count(*) FROM rota.runs"
                            " WHERE started_at < (SELECT min(ended_at) FROM rota.runs)"),
                    1, 24);
}

static void a_deleted_run_gives_up_its_place(void **state)
{
    (void)state;
    create_schema();
    write_dag("d", "max_active_runs: 1\n"
                   "tasks: {t: {shell: '[ -e ~/go ]', retries: 1, retry_delay: 1h}}\n");
    Process *daemon = START("rota", "daemon");
    RUN_OK("rota", "trigger", "d");
    WAIT_FOR(text_equal(task_states(1), "t=up_for_retry"));
    RUN_OK("rota", "trigger", "d");
    open_gate("go");
    sql_exec("DELETE FROM rota.runs WHERE id = 1");
    WAIT_FOR(text_equal(run_states(), "success"));
    stop_daemon(daemon);
}

static void a_run_is_seen_even_if_later_ones_were_committed_first(void **state)
{
    (void)state;
    create_schema();
    write_dag("d", "tasks: {t: {}}\n");
    Process *daemon = START("rota", "daemon");
    RUN_OK("rota", "trigger", "d");
    Db *slow = server_connect(server_url());
    sql_exec_on(slow, "BEGIN; INSERT INTO rota.runs (dag, kind, logical_date, params, digest,"
                      " max_active_runs) SELECT dag, kind, now(), params, digest, 9 FROM rota.runs;"
                      " NOTIFY rota, 'runs'");
    RUN_OK("rota", "trigger", "d");
    WAIT_FOR(text_equal(run_states(), "success success"));
    sql_exec_on(slow, "COMMIT");
    WAIT_FOR(text_equal(run_states(), "success success success"));
    stop_daemon(daemon);
}

/* After a restore, the transaction that changes a run may have the id that is in its row. */
static void a_run_that_ends_under_the_same_version_is_not_claimed(void **state)
{
    (void)state;
    write_dag("d", "tasks: {t: {" TRACED "}}\n");
    RUN_OK("rota", "trigger", "d");
    Db *other = server_connect(server_url());
    sql_exec_on(other, "BEGIN; SET LOCAL session_replication_role = replica;"
                       " UPDATE rota.runs SET state = 'cancelled'");
    Process *tick = START("rota", "tick");
    WAIT_FOR(sql_int("SELECT count(*) FROM pg_locks WHERE NOT granted"));
    sql_exec_on(other, "COMMIT");
    assert_exit(tick, 0);
    assert_string_equal(run_states(), "cancelled");
}

/* Works through the whole queue beside an old snapshot, and returns the rows read for each run. */
static double count_rows_per_run(const BacklogShape *shape, int count)
{
    backlog_write(shape, count);
    Db *snapshot = hold_old_snapshot();
    assert_exit(backlog_start(shape, count, "tick"), 0);
    sql_exec_on(snapshot, "COMMIT");
    /* A session reports its last counts when it ends. */
    WAIT_FOR(sql_int("SELECT n_tup_ins FROM pg_stat_user_tables"
                     " WHERE relid = 'rota.tries'::regclass") == count);
    const double rows = sql_double(
        "SELECT (SELECT sum(seq_tup_read) FROM pg_stat_user_tables WHERE schemaname = 'rota')"
        " + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE schemaname = 'rota')");
    assert_int_equal(sql_int("SELECT count(*) FROM rota.runs WHERE state = 'success'"), count);
    return rows / count;
}

static void the_rows_read_for_a_run_do_not_grow_with_the_queue(void **state)
{
    (void)state;
    static const BacklogShape shapes[] = {
        {"catch-up", BACKLOG_CATCHUP, 2, FREE_TASK},
        {"triggered", BACKLOG_TRIGGERED, 100000, POOLED_TASK},
        {"backfill", BACKLOG_BACKFILL, 1, "{t: {command: [/bin/true], depends_on_past: true}}"},
    };
    for (size_t i = 0; i < ARRAY_LEN(shapes); i++) {
        const double few = count_rows_per_run(&shapes[i], 25);
        const double many = count_rows_per_run(&shapes[i], 200);
        if (many > 1.5 * few)
            fail_msg("%s: %.0f rows for each of 200 runs, but %.0f for each of 25", shapes[i].name,
                     many, few);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SCHEMA_TEST(an_urgent_run_gets_the_next_place_from_a_fan_out),
        SCHEMA_TEST(a_run_of_equal_priority_takes_turns_with_a_fan_out),
        SCHEMA_TEST(a_run_of_lower_priority_waits_for_a_fan_out),
        SCHEMA_TEST(runners_take_turns_at_a_pool),
        SCHEMA_TEST(runs_that_wait_for_a_pool_stay_queued_and_hold_back_no_other),
        SCHEMA_TEST(an_urgent_run_passes_a_long_queue_for_its_pool),
        SCHEMA_TEST(runs_that_reach_a_full_pool_are_set_aside_and_finished_later),
        SCHEMA_TEST(runs_that_wait_to_retry_are_set_aside_and_finished_later),
        SCHEMA_TEST(a_dag_gets_its_turn_beside_the_long_queue_of_another),
        SCHEMA_TEST(runs_under_way_end_before_the_whole_queue_has_begun),
        SCHEMA_TEST(a_deleted_run_gives_up_its_place),
        SCHEMA_TEST(a_run_is_seen_even_if_later_ones_were_committed_first),
        SCHEMA_TEST(a_run_that_ends_under_the_same_version_is_not_claimed),
        SCHEMA_TEST(the_rows_read_for_a_run_do_not_grow_with_the_queue),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
