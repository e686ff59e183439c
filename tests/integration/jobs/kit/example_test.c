/* The job in docs/examples/. */
#include "tests/support/scheduler/dags.h"

static void make_sessions(void)
{
    sql_exec("CREATE TABLE sessions AS SELECT n, now() + (n - 2500.5) * interval '1h' AS expires_at"
             " FROM generate_series(1, 3000) n");
}

static void the_example_gets_its_help_from_the_kit(void **state)
{
    (void)state;
    assert_contains(RUN_OK("rota-expire", "--help")->out, "\nDelete the rows that have expired\n");
}

static void a_missing_table_is_a_usage_error(void **state)
{
    (void)state;
    assert_contains(assert_exit(START("rota-expire"), 2)->err, "\"sessions\" does not exist");
}

static void a_dry_run_counts_what_has_expired(void **state)
{
    (void)state;
    make_sessions();
    assert_string_equal(RUN_OK("rota-expire", "--dry-run")->out, "would delete 2,500 rows\n");
}

static void expired_rows_are_deleted_unless_they_are_locked(void **state)
{
    (void)state;
    make_sessions();
    sql_exec_on(server_connect(server_url()), "BEGIN; SELECT FROM sessions WHERE n = 7 FOR UPDATE");
    write_dag("expire", "tasks: {expire: {command: [rota-expire]}}\n");
    assert_contains(RUN_OK("rota", "run", "expire")->out, "deleted 2,499 rows");
    assert_sql("SELECT count(*), min(n) FROM sessions", "501|7");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(the_example_gets_its_help_from_the_kit),
        SERVER_TEST(a_missing_table_is_a_usage_error),
        SERVER_TEST(a_dry_run_counts_what_has_expired),
        SERVER_TEST(expired_rows_are_deleted_unless_they_are_locked),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
