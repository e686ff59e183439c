#include "jobs/kit/csv.h"
#include "tests/support/test.h"

static void formulas_are_written_as_text(void **state)
{
    (void)state;
    static const char *const cells[] = {"=1+1", "@x",   "+1",   "-1+1", " =1",
                                        "\t=1", "a;=1", "-1.5", "",     NULL};
    CsvWriter csv = {0};
    for (size_t i = 0; i < ARRAY_LEN(cells); i++)
        csv_add(&csv, cells[i]);
    assert_string_equal(
        buf_text(&csv.row),
        "\"'=1+1\",\"'@x\",\"'+1\",\"'-1+1\",\"' =1\",\"'\t=1\",\"a;=1\",-1.5,\"\",");
    csv_free(&csv);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(formulas_are_written_as_text),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
