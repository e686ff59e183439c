/* How rota-update reads --set. */
#include "jobs/update/update.h"
#include "tests/support/test.h"

static void assignments_are_split_at_the_first_equals_sign(void **state)
{
    (void)state;
    static const struct {
        const char *text, *column, *sql;
    } cases[] = {
        {"a=1", "a", "1"},
        {" Total Due = x = y ", "Total Due", "x = y"},
        {"\"a=\"\"b\" =2", "a=\"b", "2"},
        {"a"},
        {"a= "},
        {"=1"},
        {"\"a=1"},
        {"\"a\"b=1"},
        {"\""},
        {""},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        BatchAssignment found;
        Error err;
        const bool ok = update_parse_assignment(test_arena(), cases[i].text, &found, &err);
        assert_int_equal(ok, cases[i].column != NULL);
        if (ok) {
            assert_string_equal(found.column, cases[i].column);
            assert_string_equal(found.sql, cases[i].sql);
        }
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(assignments_are_split_at_the_first_equals_sign),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
