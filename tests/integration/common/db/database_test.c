/* The libpq wrapper and what is built on it: transactions, pipelines and migrations. */
#include "common/base/stop.h"
#include "common/db/migrate.h"
#include "common/db/pipeline.h"
#include "common/db/protocol.h"
#include "common/db/sql.h"
#include "tests/support/server.h"

#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static void a_session_does_not_depend_on_the_servers_defaults(void **state)
{
    (void)state;
    const char *url = server_use_odd_role("odd", "shop");
    static const char query[] = "SELECT to_timestamp(0), 1 / 3::float8, quote_ident('a'), "
                                "current_setting('transaction_isolation'), current_schemas(false)";
    static const char timeouts[] = "SELECT count(*) FROM pg_settings WHERE context = 'user' "
                                   "AND name ~ '(statement|lock|session|transaction)_timeout' "
                                   "AND setting <> '0'";
    sql_exec("CREATE SCHEMA shop AUTHORIZATION odd");
    Db *ours = server_connect(url);
    assert_string_equal(sql_text_on(ours, query),
                        "1970-01-01 00:00:00+00|0.3333333333333333|a|read committed|{shop}");
    assert_string_equal(sql_text_on(ours, timeouts), "0");
    assert_string_equal(sql_text_on(ours, "SELECT length('é'), chr(8364), '\\', 'a'::bytea,"
                                          " interval '1 day', ('{NULL}'::text[])[1] IS NULL"),
                        "1|€|\\|\\x61|1 day|t");

    Error err;
    Db *plain = db_connect_plain(url, &err);
    assert_ok(plain, &err);
    assert_string_equal(sql_text_on(plain, query),
                        "01.01.1970 05:30:00 +0530|0.333333333333|\"a\"|serializable|{shop}");
    assert_string_not_equal(sql_text_on(plain, timeouts), "0");
    assert_string_equal(sql_text_on(plain, "SELECT %s", sql_quote_text(test_arena(), "a\\'b")),
                        "a\\'b");
    assert_string_equal(sql_text_on(plain, "SELECT length('é'), chr(8364)"), "1|€");
    db_close(plain);
}

static void a_role_that_may_not_create_in_public_is_told_what_to_ask_for(void **state)
{
    (void)state;
    sql_exec("REVOKE CREATE ON SCHEMA public FROM PUBLIC"); /* as it is from PostgreSQL 15 */
    server_use_odd_role("visitor", "public");
    assert_contains(assert_exit(START("rota-votes", "init"), 1)->err,
                    "hint: grant this role USAGE on that schema, and CREATE");
    sql_exec("GRANT USAGE, CREATE ON SCHEMA public TO visitor");
    RUN_OK("rota-votes", "init");
}

static void an_invalid_connection_string_is_not_shown(void **state)
{
    (void)state;
    Error err;
    const char *nowhere = sandbox_path("nowhere");
    const char *const invalid[] = {"password=hunter2 nonsense", "host=hunter2@a port=x",
                                   test_printf("postgresql://me:hunter2/x@a/b?host=%s", nowhere)};
    for (size_t i = 0; i < ARRAY_LEN(invalid); i++) {
        assert_null(db_connect(invalid[i], &err));
        assert_string_equal(err.message, "the database's connection string is not valid");
    }
}

static void a_refused_connection_gives_the_reason_of_each_host(void **state)
{
    (void)state;
    Error err;
    const char *nowhere = sandbox_path("nowhere");
    const char *socket_folder = PQhost(db_handle(server_db()));
    assert_null(db_connect(test_printf("host=%s,%s user=nobody", nowhere, socket_folder), &err));
    assert_contains(err.message, "No such file or directory; connection to server");
    assert_contains(err.message, "role \"nobody\" does not exist");
    assert_string_equal(err.hint, "check the role, its password and the database's name");
}

static void a_cancel_that_is_not_taken_gives_up_the_connection(void **state)
{
    (void)state;
    Error err;
    Db *db = server_connect(server_url());
    const pid_t postmaster = cluster_pid(server_cluster());
    sql_send(db, "SELECT pg_sleep(60)");
    db_set_timeout(db, 50 * MILLISECOND);
    kill(postmaster, SIGSTOP);
    db_cancel(db);
    kill(postmaster, SIGCONT);
    assert_null(db_finish(db, &err));
    assert_contains(err.message, "lost the connection to the database");
}

static void bound_values_survive_a_round_trip(void **state)
{
    (void)state;
    Buf array = {0};
    sql_array_add(&array, "a\"\\,}");
    sql_array_add(&array, NULL);
    sql_array_add(&array, "NULL");
    Error err;
    PGresult *result = db_query_prepared(
        server_db(),
        "SELECT $1::int8, $2::float8, $3::timestamptz, $4::text, array_to_json($5::text[]), "
        "'infinity'::timestamptz, '0044-03-15 BC'::timestamptz",
        DB_ARGS(DB_INT(INT64_MIN), DB_DOUBLE(0.1 + 0.2), DB_TIME(-1), NULL, sql_array_text(&array)),
        &err);
    assert_ok(result, &err);
    assert_true(db_int(result, 0, 0) == INT64_MIN && db_double(result, 0, 1) == 0.1 + 0.2);
    assert_true(db_time(result, 0, 2) == -1 && db_time(result, 0, 3) == TIMESTAMP_NONE);
    assert_string_equal(db_text(result, 0, 4), "[\"a\\\"\\\\,}\",null,\"NULL\"]");
    assert_true(db_time(result, 0, 5) == TIMESTAMP_NEVER &&
                db_time(result, 0, 6) == TIMESTAMP_NONE + 1);
    PQclear(result);
    buf_free(&array);
}

static void a_query_for_one_value_needs_one_row(void **state)
{
    (void)state;
    Error err;
    int64_t value = 0;
    assert_false(db_query_int(server_db(), "SELECT 1 WHERE false", DB_NO_ARGS, &value, &err));
    assert_contains(err.message, "expected one row but got 0");
}

static void too_many_parameters_are_an_error(void **state)
{
    (void)state;
    Error err;
    const DbArgs too_many = {arena_alloc(test_arena(), 65536, sizeof(char *)), 65536};
    assert_null(db_query(server_db(), "SELECT", too_many, &err));
    assert_contains(err.message, "cannot send a statement: number of parameters");
}

static void a_broken_connection_can_be_replaced(void **state)
{
    (void)state;
    Db *db = server_connect(server_url());
    Error err;
    for (int i = 0; i < 2; i++) {
        PGresult *result = db_query_prepared(db, "SELECT 1", DB_NO_ARGS, &err);
        assert_ok(result, &err);
        PQclear(result);
        db_set_timeout(db, i ? 0 : 20 * MILLISECOND);
        assert_false(db_exec(
            db, i ? "SELECT pg_terminate_backend(pg_backend_pid())" : "SELECT pg_sleep(60)", &err));
        assert_int_equal(err.kind, ERROR_CONNECTION);
        assert_false(db_exec(db, "SELECT 1", &err));
        assert_int_equal(err.kind, ERROR_CONNECTION);
        db_set_timeout(db, 0);
        assert_ok(db_reconnect(db, &err), &err);
    }
}

/* Inserts a row, and then fails with the next SQLSTATE in the list, if there is one. */
static bool insert_and_fail(Db *db, void *context, Error *err)
{
    const char *const **codes = context;
    const char *code = *(*codes)++;
    return db_exec(db, "INSERT INTO t VALUES (1)", err) &&
           (!code ||
            db_exec(db, test_printf("DO $$ BEGIN RAISE SQLSTATE '%s'; END $$", code), err));
}

static bool hide_a_failure(Db *db, void *context, Error *err)
{
    (void)context;
    return db_exec(db, "INSERT INTO t VALUES (1)", err) && !db_exec(db, "SELECT 1 / 0", err);
}

static void a_transaction_is_retried_only_after_a_conflict(void **state)
{
    (void)state;
    Error err;
    sql_exec("CREATE TABLE t (n int)");
    const char *const *codes = ARGV("40P01", "40001");
    assert_ok(db_transaction(server_db(), insert_and_fail, &codes, &err), &err);
    codes = ARGV("23505");
    assert_false(db_transaction(server_db(), insert_and_fail, &codes, &err));
    assert_true(error_is_sqlstate(&err, "23"));
    assert_false(db_transaction(server_db(), hide_a_failure, NULL, &err));
    assert_string_equal(err.message, "a statement in the transaction failed");
    assert_sql("SELECT count(*) FROM t", "1");
}

static void a_pipeline_is_one_transaction(void **state)
{
    (void)state;
    Error err;
    Pipeline pipeline = {0};
    sql_exec("CREATE TABLE t (n int UNIQUE DEFERRABLE INITIALLY DEFERRED)");
    /* Enough to fill the socket's buffers in both directions. */
    for (int i = 0; i < 2000; i++)
        pipeline_add(&pipeline, "INSERT INTO t VALUES ($1) RETURNING $2::text",
                     DB_ARGS(DB_INT(i), test_printf("%1000d", i)));
    const size_t count = pipeline_add(&pipeline, "SELECT count(*) FROM t", DB_NO_ARGS);
    assert_ok(pipeline_run(&pipeline, server_db(), &err), &err);
    assert_int_equal(db_int(pipeline.steps[count].result, 0, 0), 2000);
    assert_false(pipeline_run(&pipeline, server_db(), &err));
    assert_string_equal(err.sqlstate, "23505");
    pipeline_free(&pipeline);

    pipeline_add(&pipeline, "DELETE FROM t", DB_NO_ARGS);
    pipeline_add(&pipeline, "SELECT 1 / $1::int", DB_ARGS("0"));
    pipeline_add(&pipeline, "DELETE FROM t", DB_NO_ARGS);
    assert_false(pipeline_run(&pipeline, server_db(), &err));
    assert_string_equal(err.sqlstate, "22012");
    assert_sql("SELECT count(*) FROM t", "2000");
    pipeline_free(&pipeline);
}

static void a_pipeline_that_failed_half_way_can_be_run_again(void **state)
{
    (void)state;
    Error err;
    Pipeline pipeline = {0};
    sql_exec("CREATE TABLE t AS SELECT 0 AS n");
    pipeline_add(&pipeline, "SELECT 6 / n FROM t", DB_NO_ARGS);
    pipeline_add(&pipeline, "SELECT count(*) FROM later", DB_NO_ARGS);
    pipeline_add(&pipeline, "SELECT 6 / n FROM t", DB_NO_ARGS);
    assert_false(pipeline_run(&pipeline, server_db(), &err));
    assert_string_equal(err.sqlstate, "22012");
    sql_exec("UPDATE t SET n = 2");
    assert_false(pipeline_run(&pipeline, server_db(), &err));
    assert_string_equal(err.sqlstate, "42P01");
    sql_exec("CREATE TABLE later ()");
    assert_ok(pipeline_run(&pipeline, server_db(), &err), &err);
    assert_int_equal(db_int(pipeline.steps[1].result, 0, 0), 0);
    assert_int_equal(db_int(pipeline.steps[2].result, 0, 0), 3);
    pipeline_free(&pipeline);
}

static void a_pipeline_reports_a_lost_connection(void **state)
{
    (void)state;
    Error err;
    Pipeline pipeline = {0};
    pipeline_add(&pipeline, "SELECT pg_terminate_backend(pg_backend_pid())", DB_NO_ARGS);
    assert_false(pipeline_run(&pipeline, server_connect(server_url()), &err));
    assert_int_equal(err.kind, ERROR_CONNECTION);
    pipeline_free(&pipeline);
}

static bool migrate_to(Db *db, size_t version, Error *err)
{
    EmbeddedFile files[] = {
        {"sql/a/migrations/1.sql", "CREATE TABLE s.t (n int); SELECT pg_advisory_xact_lock(7)"},
        {"sql/a/migrations/2.sql", "INSERT INTO s.t VALUES (2)"},
        {"sql/a/migrations/3.sql", "INSERT INTO s.t VALUES (3); SELECT 1 / 0"},
        {0},
    };
    files[version].path = NULL;
    return migrate_schema(db, "s", files, "a", err);
}

static void *migrate_in_thread(void *db)
{
    Error err;
    return migrate_to(db, 1, &err) ? db : NULL;
}

static void rival_programs_apply_a_migration_once(void **state)
{
    (void)state;
    /* One is held inside the first migration until the other is waiting too. */
    sql_exec("SELECT pg_advisory_lock(7)");
    pthread_t rivals[2];
    void *outcomes[2] = {NULL};
    for (size_t i = 0; i < ARRAY_LEN(rivals); i++)
        pthread_create(&rivals[i], NULL, migrate_in_thread, server_connect(server_url()));
    WAIT_FOR(server_lock_waiters() == 2);
    sql_exec("SELECT pg_advisory_unlock(7)");
    for (size_t i = 0; i < ARRAY_LEN(rivals); i++)
        pthread_join(rivals[i], &outcomes[i]);
    assert_true(outcomes[0] && outcomes[1]);
}

static void migrations_apply_whole_or_not_at_all(void **state)
{
    (void)state;
    Error err;
    assert_ok(migrate_to(server_db(), 1, &err), &err);
    assert_false(migrate_to(server_db(), 3, &err));
    assert_string_equal(err.message, "cannot set up schema s: division by zero");
    assert_sql("SELECT count(*) FROM s.t", "0");
    for (int i = 0; i < 2; i++)
        assert_ok(migrate_to(server_db(), 2, &err), &err);
    assert_sql("TABLE s.t", "2");
}

static void a_newer_schema_is_refused(void **state)
{
    (void)state;
    Error err;
    assert_ok(migrate_to(server_db(), 2, &err), &err);
    assert_false(migrate_to(server_db(), 1, &err));
    assert_string_equal(err.message, "schema s is at version 2, newer than this program's 1");
}

static void a_role_that_does_not_own_the_schema_is_told_so(void **state)
{
    (void)state;
    Error err;
    assert_ok(migrate_to(server_db(), 2, &err), &err);
    Db *guest = server_connect(server_use_odd_role("guest", "public"));
    assert_false(migrate_to(guest, 2, &err));
    assert_string_equal(err.hint, "connect as the role that owns schema s, or as a member of it");
}

static void a_stop_request_cancels_a_query_until_it_ends(void **state)
{
    (void)state;
    const pid_t child = fork();
    if (child == 0) {
        Error err;
        stop_install();
        Db *db = db_connect(server_url(), &err);
        db_exec(db,
                "DO $$ BEGIN PERFORM pg_sleep(60);"
                "EXCEPTION WHEN query_canceled THEN PERFORM pg_sleep(60); END $$",
                &err);
        _exit(err.kind != ERROR_STOPPED || PQtransactionStatus(db_handle(db)) != PQTRANS_IDLE);
    }
    WAIT_FOR(sql_int("SELECT count(*) FROM pg_stat_activity "
                     "WHERE wait_event = 'PgSleep' AND datname = current_database()"));
    int status = -1;
    kill(child, SIGTERM);
    waitpid(child, &status, 0);
    assert_int_equal(status, 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_session_does_not_depend_on_the_servers_defaults),
        SERVER_TEST(a_role_that_may_not_create_in_public_is_told_what_to_ask_for),
        SHARED_SERVER_TEST(an_invalid_connection_string_is_not_shown),
        SHARED_SERVER_TEST(a_refused_connection_gives_the_reason_of_each_host),
        SHARED_SERVER_TEST(a_cancel_that_is_not_taken_gives_up_the_connection),
        SHARED_SERVER_TEST(bound_values_survive_a_round_trip),
        SHARED_SERVER_TEST(a_query_for_one_value_needs_one_row),
        SHARED_SERVER_TEST(too_many_parameters_are_an_error),
        SHARED_SERVER_TEST(a_broken_connection_can_be_replaced),
        SERVER_TEST(a_transaction_is_retried_only_after_a_conflict),
        SERVER_TEST(a_pipeline_is_one_transaction),
        SERVER_TEST(a_pipeline_that_failed_half_way_can_be_run_again),
        SHARED_SERVER_TEST(a_pipeline_reports_a_lost_connection),
        SERVER_TEST(rival_programs_apply_a_migration_once),
        SERVER_TEST(migrations_apply_whole_or_not_at_all),
        SERVER_TEST(a_newer_schema_is_refused),
        SERVER_TEST(a_role_that_does_not_own_the_schema_is_told_so),
        SHARED_SERVER_TEST(a_stop_request_cancels_a_query_until_it_ends),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
