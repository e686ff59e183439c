/* Building SQL from names and pieces. */
#include "common/db/sql.h"
#include "tests/support/test.h"

static void table_names_are_quoted(void **state)
{
    (void)state;
    static const char *const tables[][2] = {
        {"Image", "\"Image\""},
        {"my schema.t", "\"my schema\".\"t\""},
        {"\"a.b\".\"c\"\"d\"", "\"a.b\".\"c\"\"d\""},
        {"\"a", "\"\"\"a\""},
        {"\"a\"; DROP", "\"\"\"a\"\"; DROP\""},
    };
    for (size_t i = 0; i < ARRAY_LEN(tables); i++)
        assert_string_equal(sql_quote_table(test_arena(), tables[i][0]), tables[i][1]);
}

static void an_inserted_piece_is_not_expanded_again(void **state)
{
    (void)state;
    const SqlPiece pieces[] = {{"a", "${b}"}, {"b", "x"}, {0}};
    assert_string_equal(sql_expand(test_arena(), "${a} $1 ${b}", pieces), "${b} $1 x");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(table_names_are_quoted),
        cmocka_unit_test(an_inserted_piece_is_not_expanded_again),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
