#include "common/db/conninfo.h"
#include "tests/support/test.h"

static void the_application_is_set_in_every_form(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"postgresql://", "postgresql://?application_name=it%27s"},
        {"postgres://h/d?application_name=old&port=1",
         "postgres://h/d?port=1&application_name=it%27s"},
        {"postgresql://u:a?b@h/d", "postgresql://u:a?b@h/d?application_name=it%27s"},
        {"host=h application_name=old", "host=h application_name=old application_name='it\\'s'"},
        {"my db", "dbname='my db' application_name='it\\'s'"},
        {"", "application_name='it\\'s'"},
        {"host=h password=", "host=h password="}, /* It would swallow whatever came next. */
        {"nonsense=1", "nonsense=1"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(conninfo_set_application(test_arena(), cases[i][0], "it's"),
                            cases[i][1]);
}

int main(int argc, char **argv)
{
    test_select(argc, argv);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_application_is_set_in_every_form),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
