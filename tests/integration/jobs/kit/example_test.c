/* The job in docs/examples/. */
#include "tests/support/scheduler/dags.h"

static void the_example_deletes_what_has_expired_and_is_not_locked(void **state)
{
    (void)state;
    assert_contains(RUN_OK("rota-expire", "--help")->out, "\nDelete the rows that have expired\n");
    assert_contains(assert_exit(START("rota-expire"), 2)->err, "\"sessions\" does not exist");
    sql_exec("CREATE TABLE sessions AS SELECT n, now() + (n - 2500.5) * interval '1h' AS expires_at"
             " FROM generate_series(1, 3000) n");
    assert_string_equal(RUN_OK("rota-expire", "--dry-run")->out, "would delete 2,500 rows\n");

    sql_exec_on(server_connect(server_url()), "BEGIN; SELECT FROM sessions WHERE n = 7 FOR UPDATE");
    write_dag("expire", "tasks: {expire: {command: [rota-expire]}}\n");
    assert_contains(RUN_OK("rota", "run", "expire")->out, "deleted 2,499 rows");
    assert_sql("SELECT count(*), min(n) FROM sessions", "501|7");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(the_example_deletes_what_has_expired_and_is_not_locked),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
