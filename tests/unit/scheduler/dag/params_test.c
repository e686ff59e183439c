/* A run's parameters: the DAG's defaults, and --param. */
#include "tests/support/scheduler/loading.h"

static const char *merged(const Dag *dag, const char *argument)
{
    Error err;
    json_t *params =
        dag_merge_params(dag, (TextList){(const char *[]){"must=x", argument}, 2}, &err);
    const char *text = params ? arena_adopt(test_arena(), json_dumps(params, JSON_COMPACT))
                              : test_printf("%s; %s", err.message, err.hint);
    json_decref(params);
    return text;
}

static const Dag *dag_with_params(void)
{
    return dag_of(
        "matrix: {m: [a]}\n"
        "params: {jobs: 1, must: , text: '7', ids: [no, 08, '1:30', 1.10, 2.5, true]}\n" ONE_TASK);
}

static void defaults_keep_their_spelling(void **state)
{
    (void)state;
    const Dag *dag = dag_with_params();
    assert_string_equal(
        merged(dag, "jobs=4"),
        "{\"m\":\"a\",\"jobs\":4,\"must\":\"x\",\"text\":\"7\",\"ids\":[\"no\",\"08\",\"1:30\","
        "\"1.10\",2.5,true]}");
}

static void a_value_is_read_as_the_type_of_its_default(void **state)
{
    (void)state;
    const Dag *dag = dag_with_params();
    static const char *const cases[][2] = {
        {"jobs=007", "\"jobs\":\"007\""},
        {"text=8", "\"text\":\"8\""},
        {"text=a=[b]", "\"text\":\"a=[b]\""},
        {"ids=[a, 2]", "\"ids\":[\"a\",2]"},
        {"ids=[3.5, 3.10]", "\"ids\":[3.5,\"3.10\"]"},
        {"ids=[\"\\ud83d\\ude00\"]", "\"ids\":[\"\U0001f600\"]"},
        {"ids=", "must be a list"},
        {"zzz=1", "its parameters are m, jobs, must, text, ids"},
        {"ids=a", "must be a list; write --param 'ids=[a, b]'"},
        {"job=2", "has no parameter \"job\"; did you mean \"jobs\"?"},
        {"jobs", "has no value"},
        {"m=b", "the matrix fixes"},
        {"text=\xff", "UTF-8"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_contains(merged(dag, cases[i][0]), cases[i][1]);
}

static void a_parameter_without_a_default_is_required(void **state)
{
    (void)state;
    const Dag *dag = dag_with_params();
    Error err;
    assert_null(dag_merge_params(dag, (TextList){0}, &err));
    assert_string_equal(err.hint, "add --param must=VALUE");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_keep_their_spelling),
        cmocka_unit_test(a_value_is_read_as_the_type_of_its_default),
        cmocka_unit_test(a_parameter_without_a_default_is_required),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
