/* Tests the calendar of ceremonies. */
#include "jobs/awards/ceremony/week.h"
#include "tests/support/test.h"

static void weeks_are_iso_weeks(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"2021-01-03T23:59:59Z", "2020-W53"}, {"2021-01-04", "2021-W01"},
        {"2024-12-30", "2025-W01"},           {"2026-03-09T00:30:00+01:00", "2026-W10"},
        {"1969-12-28", "1969-W52"},           {"1970-01-01", "1970-W01"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Error err;
        Timestamp time = 0;
        assert_ok(timestamp_parse(cases[i][0], &time, &err), &err);
        assert_string_equal(week_name(time).text, cases[i][1]);
        assert_int_equal(timestamp_weekday(week_start(time)), 1);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(weeks_are_iso_weeks),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
