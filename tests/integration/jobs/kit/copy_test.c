/* COPY in both directions, as text and as binary. */
#include "common/base/stop.h"
#include "jobs/kit/copy.h"
#include "tests/support/server.h"

#include <inttypes.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static const char *const formats[] = {"text", "binary"};
static const char awkward[] = "tab\t line\n\r \\N \\. é";

static void write_every_type(const char *format, Timestamp time)
{
    Error err;
    CopyIn in;
    int64_t rows = 0;
    assert_ok(
        copy_in_start(&in, server_db(), test_printf("COPY t FROM STDIN (FORMAT %s)", format), &err),
        &err);
    copy_add_int16(&in, -2);
    copy_add_int32(&in, INT32_MAX);
    copy_add_int64(&in, INT64_MIN);
    copy_add_double(&in, 0.1 + 0.2);
    copy_add_bool(&in, true);
    copy_add_time(&in, time);
    copy_add_text(&in, awkward);
    assert_ok(copy_end_row(&in, &err), &err);
    for (int i = 0; i < in.columns; i++)
        copy_add_null(&in);
    assert_ok(copy_end_row(&in, &err), &err);
    assert_ok(copy_in_finish(&in, &rows, &err), &err);
    assert_int_equal(rows, 2);
}

static void read_every_type(const char *format, Timestamp time)
{
    Error err;
    CopyOut out;
    bool more = false;
    assert_ok(copy_out_start(&out, server_db(), test_printf("COPY t TO STDOUT (FORMAT %s)", format),
                             &err),
              &err);
    assert_ok(copy_out_next(&out, &more, &err), &err);
    assert_true(copy_int(&out, 0) == -2 && copy_int(&out, 1) == INT32_MAX);
    assert_true(copy_int(&out, 2) == INT64_MIN && copy_double(&out, 3) == 0.1 + 0.2);
    assert_true(copy_bool(&out, 4) && copy_time(&out, 5) == time);
    assert_int_equal(out.fields[6].length, strlen(awkward));
    assert_memory_equal(out.fields[6].data, awkward, strlen(awkward));

    assert_ok(copy_out_next(&out, &more, &err), &err);
    assert_true(more && copy_is_null(&out, 0) && copy_is_null(&out, 6));
    assert_true(isnan(copy_double(&out, 3)) && copy_time(&out, 5) == TIMESTAMP_NONE);
    assert_ok(copy_out_next(&out, &more, &err), &err);
    assert_true(!more && out.rows == 2);
    copy_out_close(&out);
}

static void every_type_survives_a_round_trip(void **state)
{
    (void)state;
    static const struct {
        Timestamp time;
        const char *shown;
    } times[] = {{1773072000 * SECOND + 5, "2026-03-09 16:00:00.000005+00"},
                 {TIMESTAMP_NEVER, "infinity"},
                 {TIMESTAMP_NONE + 1, "-infinity"}};
    sql_exec("CREATE TABLE t (a int2, b int4, c int8, d float8, e bool, f timestamptz, g text)");
    for (size_t i = 0; i < 2 * ARRAY_LEN(times); i++) {
        write_every_type(formats[i % 2], times[i / 2].time);
        assert_sql("SELECT * FROM t WHERE a IS NOT NULL",
                   test_printf("-2|2147483647|%" PRId64 "|0.30000000000000004|t|%s|%s", INT64_MIN,
                               times[i / 2].shown, awkward));
        read_every_type(formats[i % 2], times[i / 2].time);
        sql_exec("TRUNCATE t");
    }
}

static void rows_are_relayed_between_connections(void **state)
{
    (void)state;
    Db *source = server_connect(server_url());
    sql_exec("CREATE TABLE t (n int)");
    for (int i = 0; i < 4; i++) {
        const int64_t count = i < 2 ? 0 : 50000;
        Error err;
        CopyOut out;
        CopyIn in;
        assert_ok(
            copy_out_start(&out, source,
                           test_printf("COPY (SELECT generate_series(1, %d)) TO STDOUT (FORMAT %s)",
                                       (int)count, formats[i % 2]),
                           &err),
            &err);
        assert_ok(copy_in_start(&in, server_db(),
                                test_printf("COPY t FROM STDIN (FORMAT %s)", formats[i % 2]), &err),
                  &err);
        for (bool more = true; more;)
            assert_ok(copy_out_next_raw(&out, &more, &err) &&
                          (!more || copy_add_raw(&in, out.raw, out.raw_length, &err)),
                      &err);
        int64_t rows = -1;
        assert_ok(copy_in_finish(&in, &rows, &err), &err);
        assert_true(rows == count && out.rows == count);
        copy_out_close(&out);
    }
    assert_sql("SELECT count(*), count(DISTINCT n) FROM t", "100000|50000");
}

static void a_copy_that_ends_early_leaves_the_connection_usable(void **state)
{
    (void)state;
    Db *db = server_db();
    Error err;
    CopyIn in;
    sql_exec("CREATE TABLE t (n int)");
    assert_ok(copy_in_start(&in, db, "COPY t FROM STDIN (FORMAT binary)", &err), &err);
    assert_ok(copy_in_finish(&in, NULL, &err), &err);

    assert_ok(copy_in_start(&in, db, "COPY t FROM STDIN", &err), &err);
    for (int i = 0; i < 100000; i++) {
        copy_add_text(&in, i == 1 ? "x" : "1");
        assert_ok(copy_end_row(&in, &err), &err);
    }
    assert_false(copy_in_finish(&in, NULL, &err));
    assert_contains(err.message, "COPY t, line 2, column n: \"x\": invalid input syntax");
    assert_string_equal(err.sqlstate, "22P02");

    assert_ok(copy_in_start(&in, db, "COPY t FROM STDIN", &err), &err);
    copy_add_int32(&in, 1);
    assert_ok(copy_end_row(&in, &err), &err);
    copy_in_abort(&in);
    copy_in_abort(&in);

    CopyOut out;
    bool more = false;
    assert_ok(copy_out_start(&out, db, "COPY (SELECT generate_series(1, 1e12)) TO STDOUT", &err),
              &err);
    assert_ok(copy_out_next(&out, &more, &err), &err);
    copy_out_close(&out);

    assert_ok(copy_out_start(&out, db,
                             "COPY (SELECT 1 / (9999 - generate_series(1, 9999))) TO STDOUT", &err),
              &err);
    while (copy_out_next(&out, &more, &err))
        assert_true(more);
    assert_string_equal(err.sqlstate, "22012");
    copy_out_close(&out);
    assert_sql("SELECT count(*) FROM t", "0");
}

static void a_copy_reports_a_lost_connection(void **state)
{
    (void)state;
    Db *db = server_connect(server_url());
    Error err;
    CopyIn in;
    sql_exec("CREATE TABLE t (n int)");
    assert_ok(copy_in_start(&in, db, "COPY t FROM STDIN", &err), &err);
    sql_exec("SELECT pg_terminate_backend(%d, 60000)", PQbackendPID(db_handle(db)));
    do
        copy_add_int32(&in, 1);
    while (copy_end_row(&in, &err));
    assert_int_equal(err.kind, ERROR_CONNECTION);
    copy_in_abort(&in);
}

static _Noreturn void copy_until_stopped(bool inward)
{
    Error err;
    CopyIn in;
    CopyOut out;
    bool more = false;
    stop_install();
    Db *db = db_connect(server_url(), &err);
    if (inward) {
        for (bool ok = copy_in_start(&in, db, "COPY t FROM STDIN", &err); ok;
             ok = copy_end_row(&in, &err))
            copy_add_int32(&in, 1);
        copy_in_abort(&in);
    } else {
        for (bool ok =
                 copy_out_start(&out, db, "COPY (SELECT generate_series(1, 1e12)) TO STDOUT", &err);
             ok;)
            ok = copy_out_next(&out, &more, &err);
        copy_out_close(&out);
    }
    _exit(err.kind == ERROR_STOPPED && PQtransactionStatus(db_handle(db)) == PQTRANS_IDLE ? 0 : 1);
}

/* The copy runs in a child process, because a request to stop cannot be taken back. */
static void a_stop_request_ends_a_copy(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE t (n int)");
    for (int inward = 0; inward < 2; inward++) {
        const pid_t child = fork();
        if (child == 0)
            copy_until_stopped(inward);
        WAIT_FOR(sql_int("SELECT count(*) FROM pg_stat_progress_copy WHERE tuples_processed > 0"));
        int status = -1;
        kill(child, SIGTERM);
        waitpid(child, &status, 0);
        assert_int_equal(status, 0);
    }
    assert_sql("SELECT count(*) FROM t", "0");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(every_type_survives_a_round_trip),
        SERVER_TEST(rows_are_relayed_between_connections),
        SERVER_TEST(a_copy_that_ends_early_leaves_the_connection_usable),
        SERVER_TEST(a_copy_reports_a_lost_connection),
        SERVER_TEST(a_stop_request_ends_a_copy),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
