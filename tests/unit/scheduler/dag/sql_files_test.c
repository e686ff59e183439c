/* The SQL files that tasks of the kind `sql` name. */
#include "tests/support/sandbox.h"
#include "tests/support/scheduler/loading.h"

static void sql_files_are_text_in_any_encoding(void **state)
{
    (void)state;
    static const struct {
        const char *bytes;
        size_t length;
        const char *sql, *problem;
    } cases[] = {
        {"\xff\xfe\xe9\0\r\0\n\0", 8, "é\n", ""},
        {"select '\xe9'\r\n", 12, "select 'é'\n", "so it is read as Windows-1252"},
        {"select 1\0\0\0\1", 12, NULL, "my q.SQL is not text"},
    };
    sandbox_write("d.yaml", "tasks: {q: {sql: ./my q.SQL}}");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sandbox_write_bytes("my q.SQL", cases[i].bytes, cases[i].length);
        const DagFile file = load_file(test_arena(), sandbox_path("d.yaml"), NULL);
        assert_true(text_equal(file.dag_count ? file.dags->tasks->sql : NULL, cases[i].sql));
        assert_contains(file.error      ? file.error
                        : file.warnings ? file.warnings
                                        : "",
                        cases[i].problem);
    }
}

static void the_sql_files_of_a_dag_have_a_limit_in_all(void **state)
{
    (void)state;
    sandbox_write("half.sql", test_printf("%*s", LOAD_MAX_SQL_BYTES / 2 + 1, ""));
    sandbox_write("d.yaml",
                  "tasks: {a: {sql: half.sql}, b: {sql: half.sql}, c: {sql: ./half.sql}}");
    assert_contains(load_file(test_arena(), sandbox_path("d.yaml"), NULL).error,
                    ":1:58: error: the SQL files of this DAG pass the limit of 16");
}

static void a_problem_in_an_sql_file_is_placed_in_that_file(void **state)
{
    (void)state;
    sandbox_write("sql/q.sql", "select 1;\nselect {{ run_id }}");
    sandbox_write("m.yml", "tasks: {q: {sql: sql/q.sql}}");
    assert_contains(load_file(test_arena(), sandbox_path("m.yml"), NULL).error,
                    "sql/q.sql:2:8: error");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(sql_files_are_text_in_any_encoding),
        SANDBOX_TEST(the_sql_files_of_a_dag_have_a_limit_in_all),
        SANDBOX_TEST(a_problem_in_an_sql_file_is_placed_in_that_file),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
