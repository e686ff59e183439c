/* Printing a table. */
#include "common/cli/table.h"
#include "tests/support/sandbox.h"

static void a_table_lines_up_whatever_its_cells_hold(void **state)
{
    (void)state;
    sandbox_capture_stdout();
    Table table;
    table_init(&table, (const char *const[]){"NAME", ">ROWS", "NOTE", NULL});
    static const char *const cells[] = {"hé日本", "7", "a\n\033[2Jb", "x", "12345", ""};
    for (size_t i = 0; i < ARRAY_LEN(cells); i++)
        table_add(&table, "%s", cells[i]);
    table_print(&table);
    assert_string_equal(sandbox_release_stdout(), "NAME     ROWS  NOTE\n"
                                                  "hé日本      7  a b\n"
                                                  "x       12345\n");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(a_table_lines_up_whatever_its_cells_hold),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
