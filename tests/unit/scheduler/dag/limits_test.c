/* What the loader does with a file that is too large in some way. */
#include "tests/support/scheduler/loading.h"

static const char *repeat(const char *before, const char *after, int count)
{
    Buf text = {0};
    for (int i = 0; i < count; i++)
        buf_printf(&text, "%s%d%s", before, i, after);
    return arena_adopt(test_arena(), buf_take(&text));
}

static void a_limit_that_is_passed_is_stated(void **state)
{
    (void)state;
    const char *values = repeat("v", ", ", 40);
    assert_contains(
        load_yaml(test_printf("tasks:\n%s", repeat("  t", ":\n", DAG_MAX_TASKS + 1))).error,
        "50,001 tasks, and the limit is 50,000");
    assert_contains(
        load_yaml(test_printf("matrix: {a: [%s], b: [%s]}\n" ONE_TASK, values, values)).error,
        "limit of 1,000 DAGs");
    assert_contains(
        load_yaml(test_printf("matrix: {%s}\n" ONE_TASK, repeat("k", ": [a], ", 100))).error,
        "name pass the limit of 200 bytes");
    assert_contains(
        load_yaml(test_printf("tasks: {a: {command: ['{{ item%s }}']}}", repeat(".", "", 65)))
            .error,
        "limit of 64 keys");
    assert_contains(
        load_yaml(test_printf("schedule: '%s1 * * * *'\n" ONE_TASK, repeat("", ",", 400))).error,
        "limit of 1000 bytes");
    assert_contains(
        load_yaml(test_printf("default_args: {outlets: [%s]}\n" ONE_TASK, repeat("a", ",", 2000)))
            .error,
        "limit of 2,000 values");
    assert_contains(load_yaml(test_printf("default_args: {outlets: [%s]}\ntasks:\n%s",
                                          repeat("a", ",", 1500), repeat("  t", ":\n", 1500)))
                        .error,
                    "limit of 2,000,000 values");
    assert_contains(
        load_yaml(test_printf("tasks: {a: {for_each: [%s]}}", repeat("", ",", DAG_MAX_ITEMS + 1)))
            .error,
        "limit of 100,000 items");
}

static void problems_past_the_first_hundred_are_only_counted(void **state)
{
    (void)state;
    assert_contains(
        load_yaml(test_printf("tasks:\n%s", repeat("  t", ": {dependencies: no}\n", 500))).error,
        "and 400 more");
}

static void suggestions_end_where_they_would_take_long(void **state)
{
    (void)state;
    const char *error =
        load_yaml(test_printf("tasks:\n%s", repeat("  task", ": {dependencies: tsak1}\n", 20000)))
            .error;
    assert_contains(error, "did you mean \"task1\"?");
    assert_contains(error, "or name one that is there");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_limit_that_is_passed_is_stated),
        cmocka_unit_test(problems_past_the_first_hundred_are_only_counted),
        cmocka_unit_test(suggestions_end_where_they_would_take_long),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
