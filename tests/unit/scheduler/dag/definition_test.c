/* The form in which a run stores its DAG. */
#include "tests/support/sandbox.h"
#include "tests/support/scheduler/loading.h"

#include <unistd.h>

static void a_definition_needs_no_files(void **state)
{
    (void)state;
    sandbox_write("sql/q.sql", "\xef\xbb\xbfselect 'é',\r\n'{{ ds }}'");
    sandbox_write("m.yml", "matrix: {v: [a, b]}\ntasks: {q: {sql: sql/q.sql, pool: writes}}");
    const DagFile file = load_file(test_arena(), sandbox_path("m.yml"), &loading_settings);
    const char *definition = arena_adopt(test_arena(), dag_definition(&file.dags[1]));
    assert_int_equal(unlink("sql/q.sql") + unlink("m.yml"), 0);

    Error err;
    const Dag *dag = dag_from_definition(test_arena(), definition, &err);
    assert_ok(dag, &err);
    assert_string_equal(dag->name, "m_b");
    assert_string_equal(dag->file, sandbox_path("m.yml"));
    assert_string_equal(dag->tasks[0].sql, "select 'é',\n'{{ ds }}'");
    assert_string_equal(arena_adopt(test_arena(), dag_definition(dag)), definition);
}

static void a_definition_in_a_newer_format_is_refused(void **state)
{
    (void)state;
    Error err;
    assert_null(dag_from_definition(test_arena(), "{\"format\": 2}", &err));
    assert_contains(err.hint, "upgrade");
}

static void a_definition_that_lacks_an_sql_file_is_refused(void **state)
{
    (void)state;
    Error err;
    assert_null(dag_from_definition(test_arena(),
                                    "{\"format\": 1, \"file\": \"/d.yaml\", \"variant\": 0,"
                                    " \"yaml\": \"tasks: {q: {sql: q.sql}}\", \"sql_files\": {}}",
                                    &err));
    assert_contains(err.message,
                    "does not load here\n/d.yaml:1:18: error: the definition lacks q.sql");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(a_definition_needs_no_files),
        cmocka_unit_test(a_definition_in_a_newer_format_is_refused),
        cmocka_unit_test(a_definition_that_lacks_an_sql_file_is_refused),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
