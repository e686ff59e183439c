/* Reading numbers, durations, sizes and times as people write them. */
#include "common/text/value.h"
#include "tests/support/test.h"

#include <inttypes.h>
#include <time.h>

/* The value as text, or the error. */
static const char *parse(ValueType type, const char *text)
{
    union {
        bool flag;
        int choice;
        int64_t whole;
        double number;
    } out;
    Error err;
    if (!value_parse(&type, text, &out, &err)) {
        assert_int_equal(err.kind, ERROR_USAGE);
        return test_printf("%s / %s", err.message, err.hint);
    }
    switch (type.kind) {
    case VALUE_BOOL:
        return out.flag ? "true" : "false";
    case VALUE_CHOICE:
        return type.choices[out.choice];
    case VALUE_NUMBER:
        return test_printf("%g", out.number);
    case VALUE_TIME:
        return test_printf("%s", timestamp_format(out.whole).text);
    default:
        return test_printf("%" PRId64, out.whole);
    }
}

static void values_are_read_in_every_spelling_with_one_meaning(void **state)
{
    (void)state;
    static const struct {
        ValueKind kind;
        const char *text, *expected;
    } cases[] = {
        {VALUE_BOOL, "Yes", "true"},
        {VALUE_BOOL, "off", "false"},
        {VALUE_INTEGER, "08", "8"},
        {VALUE_INTEGER, "-9223372036854775808", "-9223372036854775808"},
        {VALUE_INTEGER, "1,000,000", "1000000"},
        {VALUE_INTEGER, "3.0", "3"},
        {VALUE_NUMBER, "1.234", "1.234"},
        {VALUE_NUMBER, "0,85", "0.85"},
        {VALUE_NUMBER, "-1e-3", "-0.001"},
        {VALUE_DURATION, "90", "90000000"},
        {VALUE_DURATION, "1h30m", "5400000000"},
        {VALUE_DURATION, " 1 Week 2 days ", "777600000000"},
        {VALUE_DURATION, "0.5ms", "500"},
        {VALUE_DURATION, "1,5h", "5400000000"},
        {VALUE_SIZE, "0,5k", "512"},
        {VALUE_SIZE, "512", "512"},
        {VALUE_SIZE, "64k", "65536"},
        {VALUE_SIZE, "1KIB", "1024"},
        {VALUE_SIZE, "1.5 GiB", "1610612736"},
        {VALUE_TIME, "2024-02-29", "2024-02-29T00:00:00Z"},
        {VALUE_TIME, "2026-03-09 04:00:00.1234567+01", "2026-03-09T03:00:00.123456Z"},
        {VALUE_TIME, "1969-12-31t23:59:59.5z", "1969-12-31T23:59:59.500000Z"},
        {VALUE_TIME, "9 March 2026 4pm", "2026-03-09T16:00:00Z"},
        {VALUE_TIME, "3/31/2026", "2026-03-31T00:00:00Z"},
        {VALUE_TIME, "01.02.2026", "2026-02-01T00:00:00Z"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(parse((ValueType){cases[i].kind}, cases[i].text), cases[i].expected);
}

static void bad_values_are_refused_with_the_fix(void **state)
{
    (void)state;
    static const struct {
        ValueKind kind;
        const char *complaint;
        const char *texts[10];
    } cases[] = {
        {VALUE_BOOL, "is not a boolean / write it like true", {"", "2", "tru"}},
        {VALUE_INTEGER,
         "is not a whole number",
         {"", "1.5", "1.000", "1,000", "0x10", "1:30", "9223372036854775808"}},
        {VALUE_NUMBER, "is not a number", {"", ".", "nan", "inf", "1e999", "1,234", "5%"}},
        {VALUE_DURATION,
         "is not a duration / write it like 30s",
         {"", "-1s", "1M", "1h30", "1y", "1:30", "1..5s", "h", "1,500s"}},
        {VALUE_DURATION, "the limit is 100 years", {"5219w", "99999999999999999999d"}},
        {VALUE_SIZE,
         "is not a size",
         {"", "k", "1x", "-1", "9999999t", "0.0000000000000000000000000000001t"}},
        {VALUE_TIME,
         "is not on the calendar",
         {"2026-02-29", "2026-13-01", "0000-01-01", "2026-01-01 24:00"}},
        {VALUE_TIME,
         "is not a time",
         {"", "today", "2026-03", "2026-03-09T04", "1/2/26", "2026-03-09 04:00+25"}},
        {VALUE_TIME, "could have the day or the month first", {"01/02/2026"}},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        for (const char *const *text = cases[i].texts; *text; text++)
            assert_contains(parse((ValueType){cases[i].kind}, *text), cases[i].complaint);
}

static void a_wrong_choice_is_refused_with_the_right_ones(void **state)
{
    (void)state;
    static const char *const names[] = {"image", "audio", "video", NULL};
    const ValueType choice = {VALUE_CHOICE, .choices = names};
    assert_string_equal(parse(choice, "audio"), "audio");
    assert_contains(parse(choice, "imgae"), "did you mean \"image\"?");
    assert_contains(parse(choice, "x"), "use image, audio or video");
}

static void a_value_out_of_range_is_refused_with_the_range(void **state)
{
    (void)state;
    assert_contains(parse((ValueType){VALUE_NUMBER, 1e-6, 1e15}, "0"),
                    "from 0.000001 to 1000000000000000");
    assert_string_equal(parse((ValueType){VALUE_DURATION, SECOND, DAY}, "2d"),
                        "2d is out of range / use a value from 1s to 1d");
}

static void the_calendar_agrees_with_the_c_library(void **state)
{
    (void)state;
    Random random = {1};
    for (int i = 0; i < 20000; i++) {
        const time_t seconds = random_between(&random, -62135596800, 253402214399);
        const Timestamp time = seconds * SECOND + random_between(&random, 0, SECOND - 1);
        struct tm model;
        gmtime_r(&seconds, &model);
        const CivilTime civil = timestamp_to_civil(time);
        assert_true(civil.year == model.tm_year + 1900 && civil.month == model.tm_mon + 1 &&
                    civil.day == model.tm_mday && civil.hour == model.tm_hour &&
                    civil.minute == model.tm_min && civil.second == model.tm_sec);
        assert_int_equal(timestamp_weekday(time), model.tm_wday);

        Error err;
        Timestamp again = 0;
        const Duration offset = random_between(&random, -12 * 60, 14 * 60) * MINUTE;
        assert_ok(timestamp_parse(timestamp_format_offset(time, offset).text, &again, &err), &err);
        assert_int_equal(again, time);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_are_read_in_every_spelling_with_one_meaning),
        cmocka_unit_test(bad_values_are_refused_with_the_fix),
        cmocka_unit_test(a_wrong_choice_is_refused_with_the_right_ones),
        cmocka_unit_test(a_value_out_of_range_is_refused_with_the_range),
        cmocka_unit_test(the_calendar_agrees_with_the_c_library),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
