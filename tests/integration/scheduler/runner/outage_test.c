/* A server that takes no writes for a while, and clients that freeze while they hold a lock. */
#include "tests/support/scheduler/long_task.h"

#include <signal.h>

#define LOCK_RUNS "SELECT pg_advisory_xact_lock(1919906913, 1)"

static void set_read_only(const char *value)
{
    sql_exec("ALTER SYSTEM SET default_transaction_read_only = %s", value);
    sql_exec("SELECT pg_reload_conf()");
}

/* Makes every update of a try fail with `sqlstate`, and counts the attempts in a sequence. */
static void refuse_results(const char *sqlstate)
{
    sql_exec("CREATE SEQUENCE attempts;"
             "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN"
             " PERFORM nextval('attempts'); RAISE 'no room' USING ERRCODE = '%s'; END $$;"
             "CREATE TRIGGER refuse BEFORE UPDATE ON rota.tries EXECUTE FUNCTION refuse()",
             sqlstate);
}

static int64_t count_attempts(void)
{
    return sql_int("SELECT last_value FROM attempts");
}

static void check_waited_out(const char *sqlstate)
{
    long_task_write("");
    Process *tick = long_task_start("tick");
    refuse_results(sqlstate);
    open_gate("go");
    WAIT_FOR(count_attempts() >= 4);
    sql_exec("DROP FUNCTION refuse CASCADE");
    long_task_finish();
    assert_exit(tick, 0);
}

static void a_server_that_is_out_of_memory_is_waited_for(void **state)
{
    (void)state;
    check_waited_out("53200");
}

static void a_server_with_a_full_disk_is_waited_for(void **state)
{
    (void)state;
    check_waited_out("53100");
}

static void a_disk_that_stays_full_is_named_with_the_fix(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 2s\n");
    write_dag("d", "tasks: {a: {command: ['true']}}\n");
    create_schema();
    refuse_results("53100");
    assert_contains(
        assert_exit(START("rota", "run", "d"), 1)->err,
        "no room\n  hint: make room on the database's disk; the next tick carries on\n");
}

static void a_read_only_spell_costs_the_daemon_nothing(void **state)
{
    (void)state;
    long_task_write("");
    Process *daemon = long_task_start("daemon");
    set_read_only("on");
    WAIT_FOR((sql_exec("NOTIFY rota"), strstr(sandbox_read(daemon->err_path), "read-only")));
    set_read_only("off");
    long_task_finish();
    assert_false(process_has_ended(daemon));
}

static void a_daemon_outlasts_a_read_only_spell_longer_than_its_lease(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 1s\n");
    write_dag("d", "tasks: {a: {}}\n");
    Process *daemon = START("rota", "daemon");
    WAIT_TO_HEAR(daemon, "following");
    set_read_only("on");
    WAIT_TO_HEAR(daemon, "the database is read-only for this role; starting afresh");
    set_read_only("off");
    WAIT_FOR(!RUN("rota", "trigger", "d")->status);
    WAIT_FOR(text_equal(run_states(), "success"));
}

static void a_commit_that_keeps_failing_backs_off_and_is_given_up(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 3s\n");
    long_task_write("");
    Process *tick = long_task_start("tick");
    refuse_results("40P01");
    open_gate("go");
    assert_contains(assert_exit(tick, 1)->err, "the lease of 3s has run out: no room");
    assert_in_range(count_attempts(), 2, 30);
    sql_exec("DROP FUNCTION refuse CASCADE");
    RUN_OK("rota", "tick");
    long_task_finish();
}

static void a_daemon_leaks_no_descriptor_by_starting_afresh(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {}}\n");
    create_schema();
    Process *daemon = START("rota", "daemon");
    const char *count = test_printf("ls /proc/%d/fd | wc -l", daemon->pid);
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.runners"));
    const char *before = RUN_OK("sh", "-c", count)->out;
    for (int i = 0; i < 3; i++) {
        sql_exec("DELETE FROM rota.runners; NOTIFY rota");
        WAIT_FOR(sql_int("SELECT count(*) FROM rota.runners"));
    }
    assert_string_equal(RUN_OK("sh", "-c", count)->out, before);
}

/* Leaves a backfill stopped in the middle of sending the transaction that queues its dates. */
static Process *freeze_a_backfill(void)
{
    write_dag("old", "{schedule: '@hourly', end_date: 2025-01-01, tasks: {t: {}}}\n");
    RUN_OK("rota", "pause", "old");
    sql_exec("CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0 AS"
             " $$ BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NULL; END $$;"
             "CREATE TRIGGER hold AFTER INSERT ON rota.runs EXECUTE FUNCTION hold();"
             "SELECT pg_advisory_lock(7)");
    Process *backfill =
        START("rota", "backfill", "old", "--from", "2024-01-01", "--to", "2025-01-01");
    WAIT_FOR(sql_int("SELECT count(*) FROM pg_locks WHERE objid = 7 AND NOT granted"));
    process_signal(backfill, SIGSTOP);
    sql_exec("SELECT pg_advisory_unlock(7)");
    return backfill;
}

static void a_suspended_backfill_costs_the_daemon_nothing(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 4s\n");
    long_task_write("");
    write_dag("other", "tasks: {a: {}}\n");
    long_task_start("daemon");
    freeze_a_backfill();
    RUN_OK("rota", "trigger", "other");
    WAIT_FOR(sql_int("SELECT count(ended_at) FROM rota.runs WHERE dag = 'other'"));
    long_task_finish();
}

static void a_trigger_gets_past_a_frozen_client_without_any_runner(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {}}\n");
    create_schema();
    sql_exec_on(server_connect(server_url()), "BEGIN; " LOCK_RUNS);
    assert_contains(RUN_OK("rota", "trigger", "d")->err, "froze while it held a lock");
}

static void the_lease_is_renewed_while_a_lock_that_is_not_ours_is_held(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 2s\n");
    long_task_write("");
    long_task_start("daemon");
    Db *other = server_connect(server_url());
    sql_exec_on(other, "BEGIN; LOCK rota.ticks");
    const char *lease = sql_text("SELECT lease_until FROM rota.runners");
    WAIT_FOR(sql_int("SELECT (now() > '%s'::timestamptz + interval '1s')::int", lease));
    sql_exec_on(other, "COMMIT");
    long_task_finish();
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_server_that_is_out_of_memory_is_waited_for),
        SERVER_TEST(a_server_with_a_full_disk_is_waited_for),
        SERVER_TEST(a_disk_that_stays_full_is_named_with_the_fix),
        SERVER_TEST(a_read_only_spell_costs_the_daemon_nothing),
        SERVER_TEST(a_daemon_outlasts_a_read_only_spell_longer_than_its_lease),
        SERVER_TEST(a_commit_that_keeps_failing_backs_off_and_is_given_up),
        SERVER_TEST(a_daemon_leaks_no_descriptor_by_starting_afresh),
        SERVER_TEST(a_suspended_backfill_costs_the_daemon_nothing),
        SERVER_TEST(a_trigger_gets_past_a_frozen_client_without_any_runner),
        SERVER_TEST(the_lease_is_renewed_while_a_lock_that_is_not_ours_is_held),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
