/* rota-update beside other connections, a standby, and crashes. */
#include "tests/support/update/fixture.h"

#include <signal.h>
#include <stdio.h>

#define OURS "FROM pg_stat_activity WHERE application_name = 'rota-update'"

static bool has_said(const Process *process, const char *text)
{
    return strstr(sandbox_read(process->err_path), text) != NULL;
}

static void max_replica_lag_warns_when_there_is_no_standby(void **state)
{
    (void)state;
    fixture_make_table(1);
    assert_contains(assert_exit(START_DOUBLING("--max-replica-lag=1s"), 0)->err,
                    "no standby is connected");
}

static Db *start_standby(void)
{
    Error err;
    const Cluster standby = {.state_dir = sandbox_path("standby")};
    const char *data = sandbox_path("standby/postgres");
    RUN_OK(arena_adopt(test_arena(), cluster_find_program(server_cluster(), "pg_basebackup", &err)),
           "--dbname", server_url(), "--pgdata", data, "--write-recovery-conf", "--checkpoint=fast",
           "--no-sync", "--no-manifest");
    assert_int_equal(remove(test_printf("%s/.s.PGSQL.5432.lock", data)), 0); /* the primary's */
    RUN_OK("chown", "-R", "--reference", test_printf("%s/postgres", server_cluster()->state_dir),
           data);
    RUN_OK("chmod", "755", standby.state_dir);
    assert_ok(cluster_start(&standby, &err), &err);
    WAIT_FOR(sql_int("SELECT count(replay_lsn) FROM pg_stat_replication"));
    return server_connect(
        arena_adopt(test_arena(), cluster_url(&standby, PQdb(db_handle(server_db())), &err)));
}

/* This comes early, while there are few databases for the standby to copy. */
static void a_lagging_standby_holds_it_back(void **state)
{
    (void)state;
    fixture_make_table(3000);
    Db *standby = start_standby();

    sql_exec("CREATE ROLE blind LOGIN; GRANT ALL ON t TO blind");
    const char *as_blind = test_printf("--database=%s&user=blind", server_url());
    assert_contains(assert_exit(START_DOUBLING("--max-replica-lag=1s", as_blind), 2)->err,
                    "pg_read_all_stats");

    sql_exec_on(standby, "SELECT pg_wal_replay_pause()");
    WAIT_FOR(text_equal(sql_text_on(standby, "SELECT pg_get_wal_replay_pause_state()"), "paused"));
    Process *update = START_DOUBLING("--max-replica-lag", "100ms", "--max-rate", "3000");
    WAIT_FOR(has_said(update, "waiting for standby"));
    const int64_t stale = fixture_stale_rows();
    assert_true(stale > 0);

    /* It goes on asking, and writes nothing meanwhile. */
    const char *then = sql_text("SELECT now() + interval '300 ms'");
    WAIT_FOR(sql_int("SELECT count(*) " OURS " AND query ~ 'pg_stat_replication'"
                     " AND query_start > '%s'",
                     then));
    assert_int_equal(fixture_stale_rows(), stale);

    sql_exec_on(standby, "SELECT pg_wal_replay_resume()");
    assert_exit(update, 0);
    WAIT_FOR(text_equal(sql_text_on(standby, "SELECT count(b) FROM t"), "3000"));
}

static void locked_rows_are_skipped_and_caught_later(void **state)
{
    (void)state;
    fixture_make_table(2000);
    Db *rolls_back = fixture_begin("UPDATE t SET b = a * 2 WHERE id IN (1, 700)");
    Db *only_locks = fixture_begin("SELECT FROM t WHERE id IN (2, 3, 4) FOR UPDATE");
    Process *update = START_DOUBLING("--jobs", "2");
    WAIT_FOR(fixture_stale_rows() == 5);
    sql_exec_on(rolls_back, "ROLLBACK");
    WAIT_FOR(has_said(update, "waiting for 3 locked rows"));

    /* The sweep has listed them. One moves to another page and one goes; a vacuum hides nothing. */
    sql_exec_on(only_locks, "UPDATE t SET note = repeat('y', 1500) WHERE id = 2;"
                            "UPDATE t SET a = 9 WHERE id = 2; DELETE FROM t WHERE id = 3; COMMIT");
    sql_exec("VACUUM t");
    assert_exit(update, 0);
    assert_int_equal(fixture_stale_rows(), 0);
}

static void rows_locked_at_the_deadline_are_counted_with_their_holders(void **state)
{
    (void)state;
    fixture_make_table(500);
    Db *first = fixture_begin("SAVEPOINT s; UPDATE t SET note = '' WHERE id IN (5, 6)");
    Db *second = fixture_begin("SELECT FROM t WHERE id = 400 FOR SHARE");
    Db *harmless = fixture_begin("SELECT FROM t WHERE id = 9 FOR KEY SHARE");
    Process *update = assert_exit(START_DOUBLING("--lock-deadline", "100ms", "--json"), 1);
    const char *message = strstr(update->err, "error: 3 stale rows are still locked after 100ms");
    assert_non_null(message);
    assert_contains(message, fixture_process_name(first));
    assert_contains(message, fixture_process_name(second));
    assert_lacks(message, fixture_process_name(harmless));
    assert_int_equal(process_count(update, "locked"), 3);
    assert_int_equal(process_count(update, "updated"), 497);
}

static void only_writers_that_came_first_are_waited_for(void **state)
{
    (void)state;
    fixture_make_table(300);
    sql_exec("CREATE TABLE other (n int)");
    fixture_begin("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM t");
    fixture_begin("INSERT INTO other VALUES (1)");
    Db *earlier = fixture_begin("INSERT INTO t SELECT i, i, 0 FROM generate_series(1001, 13000) i");

    Process *update = START_DOUBLING("--json");
    WAIT_FOR(has_said(update, "waiting for what was writing"));
    fixture_begin("INSERT INTO t VALUES (-1, 1, 0)");
    sql_exec_on(earlier, "COMMIT");
    assert_int_equal(process_count(assert_exit(update, 0), "updated"), 12300);
    assert_int_equal(fixture_stale_rows(), 0);
}

static void a_writer_that_outlasts_the_deadline_is_named(void **state)
{
    (void)state;
    fixture_make_table(300);
    Db *earlier = fixture_begin("INSERT INTO t VALUES (1001, 1001, 0)");
    const Process *impatient = assert_exit(START_DOUBLING("--lock-deadline", "50ms"), 1);
    assert_contains(impatient->err, test_printf("error: %s", fixture_process_name(earlier)));
}

static void a_prepared_transaction_is_a_writer_too(void **state)
{
    (void)state;
    fixture_make_table(10);
    fixture_begin("INSERT INTO t VALUES (11, 1, 0); PREPARE TRANSACTION 'p'");
    Process *update = START_DOUBLING("--json");
    WAIT_FOR(has_said(update, "a prepared transaction"));
    sql_exec("COMMIT PREPARED 'p'");
    assert_int_equal(process_count(assert_exit(update, 0), "updated"), 11);
}

/* Makes those updates want a lock that SKIP LOCKED knows nothing of, and returns its holder. */
static Db *block_updates(const char *condition)
{
    sql_exec("CREATE TABLE tally AS SELECT 0 AS n;"
             "CREATE FUNCTION count_it() RETURNS trigger LANGUAGE plpgsql AS"
             " 'BEGIN UPDATE tally SET n = n + 1; RETURN NULL; END';"
             "CREATE TRIGGER count_it AFTER UPDATE OF b ON t FOR EACH ROW WHEN (%s)"
             " EXECUTE FUNCTION count_it()",
             condition);
    return fixture_begin("SELECT FROM tally FOR UPDATE");
}

static void a_row_whose_trigger_blocks_is_singled_out(void **state)
{
    (void)state;
    fixture_make_table(300);
    Db *writer = block_updates("old.id = 200");
    const Process *impatient = assert_exit(START_DOUBLING("--lock-deadline", "0"), 1);
    assert_contains(impatient->err, "1 stale row is still locked");
    assert_contains(impatient->err, fixture_process_name(writer));
}

static void a_slice_that_blocks_backs_off_for_the_writer(void **state)
{
    (void)state;
    fixture_make_table(300);
    Db *writer = block_updates("old.id = 200");
    Process *update = START_DOUBLING("-q");
    WAIT_FOR(sql_int("SELECT count(*) " OURS " AND wait_event_type = 'Lock'"));
    sql_exec_on(writer, "UPDATE t SET note = 'mine' WHERE id = 200; COMMIT");
    assert_exit(update, 0);
    assert_int_equal(fixture_stale_rows(), 0);
    assert_sql("SELECT n, note FROM tally, t WHERE id = 200", "1|mine");
}

static void a_lock_that_every_row_needs_ends_the_run_at_the_deadline(void **state)
{
    (void)state;
    fixture_make_table(3000);
    sql_exec("ALTER DATABASE %s SET deadlock_timeout = '200ms'", PQdb(db_handle(server_db())));
    Db *holder = block_updates("true");
    Process *update = assert_exit(START_DOUBLING("--lock-deadline", "0", "--json"), 1);
    assert_int_equal(process_count(update, "locked"), 3000);
    assert_contains(update->err, fixture_process_name(holder));
}

static void a_slow_slice_lets_go_of_its_rows(void **state)
{
    (void)state;
    fixture_make_table(3000);
    sql_exec("CREATE TABLE slow AS SELECT;"
             "CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS"
             " 'BEGIN PERFORM pg_sleep(600) FROM slow; RETURN NULL; END';"
             "CREATE TRIGGER dawdle AFTER UPDATE OF b ON t FOR EACH ROW WHEN (old.id = 2000)"
             " EXECUTE FUNCTION dawdle()");
    Process *update = START_DOUBLING("-q");
    WAIT_FOR(sql_int("SELECT count(*) " OURS " AND wait_event = 'PgSleep'"));
    sql_exec("DELETE FROM slow");
    sql_exec("SET lock_timeout = '30s'; UPDATE t SET note = ''");
    assert_exit(update, 0);
    assert_int_equal(fixture_stale_rows(), 0);
}

/* Rows are slow only until the schema has changed, which their listing must not hold up. */
static void a_slow_listing_lets_a_schema_change_through(void **state)
{
    (void)state;
    fixture_make_table(3000);
    sql_exec("CREATE SEQUENCE fast;"
             "CREATE FUNCTION dawdle(n int) RETURNS int LANGUAGE plpgsql AS 'BEGIN"
             " PERFORM pg_sleep(0.01) FROM fast WHERE NOT is_called AND n > 200; RETURN n; END'");
    Process *update = START("rota-update", "--table", "t", "--set", "b=dawdle(a) * 2", "--json");
    WAIT_FOR(sql_int("SELECT count(*) " OURS " AND wait_event = 'PgSleep'"));
    sql_exec("SET lock_timeout = '15s'; ALTER TABLE t ADD c int; SELECT nextval('fast')");
    assert_int_equal(process_count(assert_exit(update, 0), "updated"), 3000);
    assert_int_equal(fixture_stale_rows(), 0);
}

/* The run's own statement is held up for as long as it takes to look for old snapshots twice. */
static void its_own_connections_are_no_old_snapshot(void **state)
{
    (void)state;
    fixture_make_table(280);
    sql_exec("UPDATE t SET b = a * 2 WHERE id BETWEEN 9 AND 279;"
             "CREATE SEQUENCE fast; CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS"
             " 'BEGIN WHILE NOT is_called FROM fast LOOP PERFORM pg_sleep(0.01); END LOOP;"
             " RETURN NULL; END';"
             "CREATE TRIGGER dawdle AFTER UPDATE ON t FOR EACH ROW WHEN (old.id = 280)"
             " EXECUTE FUNCTION dawdle()");
    Process *update = START_DOUBLING("--json");
    WAIT_FOR(sql_int("SELECT count(*) " OURS " AND wait_event = 'PgSleep'"));
    for (int look = 0; look < 2; look++) {
        const char *then = sql_text("SELECT now()");
        WAIT_FOR(sql_int("SELECT count(*) " OURS " AND query ~ 'pg_replication_slots'"
                         " AND state = 'idle' AND query_start > '%s'",
                         then));
    }
    sql_exec("SELECT nextval('fast')");
    assert_lacks(assert_exit(update, 0)->err, "old snapshot");
}

static void a_table_that_is_locked_at_the_deadline_fails_the_run(void **state)
{
    (void)state;
    fixture_make_table(100);
    Db *indexer = fixture_begin("LOCK t IN SHARE MODE");
    const Process *impatient = assert_exit(START_DOUBLING("--lock-deadline", "0"), 1);
    assert_contains(impatient->err, "a table is still locked");
    assert_contains(impatient->err, fixture_process_name(indexer));
}

static void a_locked_table_is_waited_for(void **state)
{
    (void)state;
    fixture_make_table(100);
    Db *indexer = fixture_begin("LOCK t IN SHARE MODE");
    Process *update = START_DOUBLING("-q");
    WAIT_FOR(sql_int("SELECT count(*) " OURS " AND wait_event_type = 'Lock'"));
    sql_exec_on(indexer, "COMMIT");
    assert_exit(update, 0);
    assert_int_equal(fixture_stale_rows(), 0);
}

static void a_rewrite_during_the_sweep_loses_no_row(void **state)
{
    (void)state;
    fixture_make_table(600);
    Db *holder = fixture_begin("SELECT FROM t WHERE id IN (300, 600) FOR UPDATE");
    Process *update = START_DOUBLING("--json");
    WAIT_FOR(has_said(update, "waiting for 2 locked rows"));
    sql_exec_on(holder, "LOCK t; ALTER TABLE t DROP note, ALTER a TYPE bigint; COMMIT");
    assert_int_equal(process_count(assert_exit(update, 0), "updated"), 600);
    assert_int_equal(fixture_stale_rows(), 0);
}

static void a_row_that_changes_partition_is_found_again(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE t (k int, a int, b int) PARTITION BY LIST (k);"
             "CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);"
             "CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);"
             "INSERT INTO t VALUES (1, 1), (2, 2), (2, 3)");
    Db *mover = fixture_begin("SELECT FROM t WHERE a = 3 FOR UPDATE");
    Process *update = START_DOUBLING("--json");
    WAIT_FOR(has_said(update, "waiting for 1 locked row"));
    sql_exec_on(mover, "UPDATE t SET k = 1 WHERE a = 3; COMMIT");
    assert_exit(update, 0);
    assert_int_equal(fixture_stale_rows(), 0);
}

/*
 * Writers move rows about, hold one nearly all the time, and make ever more rows stale, until the
 * update has ended. Rows from 1 to 3000 are never made stale again, so they must end right.
 */
static void a_busy_table_neither_hides_rows_nor_keeps_it_running(void **state)
{
    (void)state;
    fixture_make_table(4000);
    sql_exec("CREATE TABLE go AS SELECT; CREATE SEQUENCE ids START 5000");
    static const char *const work[] = {
        "UPDATE t SET note = repeat('m', 50 + i % 900) WHERE id = 2 + i::bigint * 7919 % 2999",
        "UPDATE t SET note = i WHERE id = 1; PERFORM pg_sleep(0.001)",
        "UPDATE t SET note = i WHERE id = 1; PERFORM pg_sleep(0.001)",
        "UPDATE t SET a = a + 1 WHERE id = 3001 + i % 1000; INSERT INTO t VALUES (nextval('ids'), "
        "1);"
        " PERFORM pg_sleep(0.001)",
    };
    Db *writers[ARRAY_LEN(work)];
    for (size_t i = 0; i < ARRAY_LEN(work); i++) {
        writers[i] = server_connect(server_url());
        sql_send(writers[i], test_printf("DO $$ DECLARE i int := 0; BEGIN WHILE EXISTS (TABLE go)"
                                         " LOOP i := i + 1; %s; COMMIT; END LOOP; END $$",
                                         work[i]));
    }
    WAIT_FOR(sql_int("SELECT count(*) FROM t") > 4000);
    Process *copies[] = {START_DOUBLING("--jobs", "2"), START_DOUBLING("-q")};
    assert_exit(copies[0], 0);
    assert_sql("SELECT count(*) FROM t WHERE id <= 3000 AND b IS DISTINCT FROM a * 2", "0");
    assert_exit(copies[1], 0);
    sql_exec("DELETE FROM go");
    for (size_t i = 0; i < ARRAY_LEN(work); i++)
        sql_finish(writers[i]);
}

static int64_t saved_page(void)
{
    if (text_equal(sql_text("SELECT to_regclass('rota_update.positions')"), "NULL"))
        return 0;
    return sql_int("SELECT coalesce(max(page), 0) FROM rota_update.positions");
}

/* A row to a page gives many windows cheaply. */
static void make_long_table(void)
{
    sql_exec("CREATE TABLE t (a int, b int, note text) WITH (fillfactor = 10);"
             "INSERT INTO t SELECT i, NULL, repeat('x', 500) FROM generate_series(1, 4000) i");
}

static Process *start_and_pass(int64_t page)
{
    Process *update = START_DOUBLING("--max-rate", "2500");
    WAIT_FOR(saved_page() > page);
    return update;
}

static void a_killed_run_resumes(void **state)
{
    (void)state;
    make_long_table();
    Process *update = start_and_pass(0);
    process_signal(update, SIGKILL);
    assert_exit(update, 128 + SIGKILL);
    WAIT_FOR(sql_int("SELECT count(*) " OURS) == 0);

    update = start_and_pass(saved_page());
    assert_true(has_said(update, "resuming at page"));
}

static void a_lost_connection_asks_for_a_rerun(void **state)
{
    (void)state;
    make_long_table();
    Process *update = start_and_pass(0);
    sql_exec("SELECT pg_terminate_backend(pid) " OURS);
    assert_contains(assert_exit(update, 1)->err, "run this again");
}

static void sigterm_stops_the_run(void **state)
{
    (void)state;
    make_long_table();
    Process *update = start_and_pass(0);
    process_signal(update, SIGTERM);
    assert_contains(assert_exit(update, 1)->err, "stopped by SIGTERM");
}

static void a_server_crash_loses_nothing_that_was_promised(void **state)
{
    (void)state;
    make_long_table();
    Process *update = start_and_pass(0);
    sql_exec("CHECKPOINT");
    server_crash();
    assert_exit(update, 1);
    server_start();

    /* A row behind the position is the sweep's to find. */
    sql_exec("UPDATE t SET b = 0 WHERE a = 1");
    const int64_t stale = fixture_stale_rows();
    update = assert_exit(START_DOUBLING("--json"), 0);
    assert_true(json_is_true(json_object_get(process_json(update), "resumed")));
    assert_int_equal(process_count(update, "updated"), stale);

    /* What exit 0 promised is on disk. */
    server_crash();
    server_start();
    assert_int_equal(fixture_stale_rows(), 0);
    assert_int_equal(saved_page(), 0);
}

/* Each partition takes far less time than passes between two savings of the position. */
static void a_run_over_small_partitions_resumes(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE t (a int, b int) PARTITION BY LIST (a)");
    for (int i = 0; i < 60; i++)
        sql_exec("CREATE TABLE t%d PARTITION OF t FOR VALUES IN (%d)", i, i);
    sql_exec("INSERT INTO t SELECT generate_series(0, 59)");
    Process *update = START_DOUBLING("--max-rate", "50");
    WAIT_FOR(fixture_stale_rows() <= 30);
    process_signal(update, SIGKILL);
    process_wait(update);
    WAIT_FOR(sql_int("SELECT count(*) " OURS) == 0);
    assert_contains(assert_exit(START_DOUBLING("--json"), 0)->err, "resuming");
    assert_int_equal(fixture_stale_rows(), 0);
}

static void a_partition_may_be_dropped_meanwhile(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE t (a int, b int) PARTITION BY RANGE (a);"
             "CREATE TABLE old PARTITION OF t FOR VALUES FROM (0) TO (50000);"
             "CREATE TABLE new PARTITION OF t DEFAULT;"
             "INSERT INTO t SELECT generate_series(1, 50010)");
    Process *update = START_DOUBLING("--max-rate", "200", "--jobs", "2");
    WAIT_FOR(sql_int("SELECT count(b) FROM t"));
    sql_exec("DROP TABLE old");
    assert_exit(update, 0);
    assert_int_equal(fixture_stale_rows(), 0);
}

static void a_rewrite_voids_the_position(void **state)
{
    (void)state;
    make_long_table();
    Process *update = start_and_pass(0);
    process_signal(update, SIGTERM);
    process_wait(update);
    sql_exec("VACUUM FULL t");
    assert_lacks(assert_exit(START_DOUBLING("--json"), 0)->err, "resuming");
    assert_int_equal(fixture_stale_rows(), 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(max_replica_lag_warns_when_there_is_no_standby),
        SERVER_TEST(a_lagging_standby_holds_it_back),
        SERVER_TEST(locked_rows_are_skipped_and_caught_later),
        SERVER_TEST(rows_locked_at_the_deadline_are_counted_with_their_holders),
        SERVER_TEST(only_writers_that_came_first_are_waited_for),
        SERVER_TEST(a_writer_that_outlasts_the_deadline_is_named),
        SERVER_TEST(a_prepared_transaction_is_a_writer_too),
        SERVER_TEST(a_row_whose_trigger_blocks_is_singled_out),
        SERVER_TEST(a_slice_that_blocks_backs_off_for_the_writer),
        SERVER_TEST(a_lock_that_every_row_needs_ends_the_run_at_the_deadline),
        SERVER_TEST(a_slow_slice_lets_go_of_its_rows),
        SERVER_TEST(a_slow_listing_lets_a_schema_change_through),
        SERVER_TEST(its_own_connections_are_no_old_snapshot),
        SERVER_TEST(a_table_that_is_locked_at_the_deadline_fails_the_run),
        SERVER_TEST(a_locked_table_is_waited_for),
        SERVER_TEST(a_rewrite_during_the_sweep_loses_no_row),
        SERVER_TEST(a_row_that_changes_partition_is_found_again),
        SERVER_TEST(a_busy_table_neither_hides_rows_nor_keeps_it_running),
        SERVER_TEST(a_killed_run_resumes),
        SERVER_TEST(a_lost_connection_asks_for_a_rerun),
        SERVER_TEST(sigterm_stops_the_run),
        SERVER_TEST(a_server_crash_loses_nothing_that_was_promised),
        SERVER_TEST(a_run_over_small_partitions_resumes),
        SERVER_TEST(a_partition_may_be_dropped_meanwhile),
        SERVER_TEST(a_rewrite_voids_the_position),
    };
    test_select(argc, argv);
    server_configure("fsync = off\nshared_buffers = 64MB\nautovacuum = off\n"
                     "max_prepared_transactions = 2\ndeadlock_timeout = 500ms\n");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
