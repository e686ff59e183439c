#include "tests/unit/jobs/kit/records/describe.h"

#include <inttypes.h>

/* Reads the column "v" as type 'd', 'i', 'b' or 't', up to the first error. */
static const char *read_typed(char type, const char *rows, RecordOptions options)
{
    static const RecordColumn columns[] = {{"v"}, {0}};
    const char *text = test_printf("v\n%s", rows);
    options.delimiter = options.delimiter ? options.delimiter : "|";
    Error err;
    Records *records = records_open_bytes("f", text, strlen(text), columns, &options, &err);
    Buf out = {0};
    for (bool ok = true; ok && records_next(records, &err) == RECORD_READ;) {
        int64_t whole = 0;
        bool flag = false;
        const char *decimal = NULL;
        buf_separate(&out, " ");
        if (type == 'd' && (decimal = records_decimal(records, 0, &err))) {
            buf_add(&out, decimal);
        } else if (type == 'i' && records_integer(records, 0, &whole, &err)) {
            buf_printf(&out, "%" PRId64, whole);
        } else if (type == 'b' && records_bool(records, 0, &flag, &err)) {
            buf_add(&out, flag ? "t" : "f");
        } else if (type == 't' && records_time(records, 0, &whole, &err)) {
            buf_add(&out, timestamp_format(whole).text);
        } else {
            describe_error(&out, &err);
            ok = false;
        }
    }
    records_close(records);
    return arena_adopt(test_arena(), buf_take(&out));
}

static void numbers_are_read_in_their_usual_spellings(void **state)
{
    (void)state;
    static const Case cases[] = {
        {"1.234\n007\n+.5\n5.\n1E+3\n\" 2\xc2\xa0\"", "1.234 7 0.5 5 1e3 2"},
        {"1,234.50\n12,34,567\n1'234\n(3)\n4-\n\xe2\x88\x92"
         "5",
         "1234.50 1234567 1234 -3 -4 -5"},
        {"1.234\n1.234.567,8\n1\xc2\xa0"
         "234,5\n0,125\n1,234",
         "1234 1234567.8 1234.5 0.125 1.234"},
        {"1,234\n2.5", "1234 2.5"},
        {"1 234,567", "1234.567"},
        {"1,234\n1.234", "1.234 1234", {.decimal = DECIMAL_COMMA}},
        {"1,234",
         "f, line 2, column v: \"1,234\" can be read in two ways / give --decimal point or "
         "--decimal comma"},
        {"1.234",
         "f, line 2, column v: \"1.234\" can be read in two ways / give --decimal point or "
         "--decimal comma",
         {.delimiter = ";"}},
        {"N/A", "f, line 2, column v: the value is missing / fill it in, or remove the record"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(read_typed('d', cases[i].input, cases[i].options), cases[i].expected);
}

static void what_is_not_a_number_is_refused(void **state)
{
    (void)state;
    static const char *const bad[] = {"1,2,3", "1 2",       "12 kg", "NaN", "-",  "1e",      "(1",
                                      "0x10",  "1,23,4567", "1.2.3", "$5",  "5%", "1,234 5", "-1-"};
    const RecordOptions none = {0};
    for (size_t i = 0; i < ARRAY_LEN(bad); i++)
        assert_contains(read_typed('d', bad[i], none), "is not a number");
    assert_contains(read_typed('d', "1.5\n2,5\n1.234", none), "line 4, column v: \"1.234\" can be");
}

static void a_whole_number_keeps_every_digit_or_is_refused(void **state)
{
    (void)state;
    const RecordOptions none = {0};
    assert_string_equal(read_typed('i',
                                   "12.0\n1.5e3\n1,234,567\n1200e-2\n0e999999999999\n"
                                   "-9223372036854775808.0",
                                   none),
                        "12 1500 1234567 12 0 -9223372036854775808");
    assert_contains(read_typed('i', "12.000", none), "can be read in two ways");
    assert_string_equal(read_typed('i', "12.000\n1.234.567", none), "12000 1234567");
    assert_contains(read_typed('i', "1.5", none), "is not a whole number");
    assert_contains(read_typed('i', "9223372036854775808", none), "is not a whole number");
    assert_contains(read_typed('i', "1.23457E+11", none), "has lost digits in a spreadsheet");
}

static void booleans_are_read_in_several_languages(void **state)
{
    (void)state;
    const RecordOptions none = {0};
    assert_string_equal(read_typed('b', "TRUE\nno\nY\n0\nWAHR\nFaux", none), "t f t f t f");
    assert_contains(read_typed('b', "maybe", none), "\"maybe\" is not a boolean");
}

static void a_guess_that_the_file_later_contradicts_is_an_error(void **state)
{
    (void)state;
    Buf rows = {0};
    buf_add(&rows, "1.234\n");
    for (int i = 0; i < 30000; i++)
        buf_add(&rows, "1234567890\n");
    buf_add(&rows, "1,5\n");
    assert_contains(read_typed('d', rows.data, (RecordOptions){0}),
                    "line 30003, column v: \"1,5\" is written another way than the values above");
    buf_free(&rows);
}

static void values_are_spelled_for_postgresql(void **state)
{
    (void)state;
    static const struct {
        RecordType type;
        const char *value, *expected;
    } cases[] = {
        {RECORD_AS_TEXT, "NA", "NA"},
        {RECORD_AS_OTHER, "NULL", "~"},
        {RECORD_AS_OTHER, "1,5", "1,5"},
        {RECORD_AS_INTEGER, "007", "007"},
        {RECORD_AS_INTEGER, "(1 234)", "-1234"},
        {RECORD_AS_INTEGER, "infinity", "is not a number"},
        {RECORD_AS_DECIMAL, "1.234,5", "1234.5"},
        {RECORD_AS_DECIMAL, "NaN", "NaN"},
        {RECORD_AS_BOOL, "WAHR", "t"},
        {RECORD_AS_BOOL, "2", "is not a boolean"},
        {RECORD_AS_DATE, "-Infinity", "-Infinity"},
        {RECORD_AS_DATE, "09.03.2026", "2026-03-09T00:00:00Z"},
        {RECORD_AS_DATE, "09.03.2026 16:00", "says more than a date can hold"},
        {RECORD_AS_LOCAL_TIME, "9 Mar 2026 4pm", "2026-03-09T16:00:00Z"},
        {RECORD_AS_LOCAL_TIME, "2026-03-09 16:00+01",
         "says more than a timestamp without time zone can hold"},
        {RECORD_AS_INSTANT, "2026-03-09 16:00+01", "2026-03-09T15:00:00Z"},
        {RECORD_AS_INSTANT, "soon", "is not a time"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const char *file = test_printf("id|who\n%s|", cases[i].value);
        const char *text = NULL;
        Error err;
        Records *records = records_open_bytes("f", file, strlen(file), people, NULL, &err);
        assert_int_equal(records_next(records, &err), RECORD_READ);
        if (records_sql(records, 0, cases[i].type, &text, &err))
            assert_string_equal(text ? text : "~", cases[i].expected);
        else
            assert_string_equal(err.message, test_printf("f, line 2, column id: \"%s\" %s",
                                                         cases[i].value, cases[i].expected));
        records_close(records);
    }
}

static void times_are_read_in_their_usual_spellings(void **state)
{
    (void)state;
    static const char *const same[] = {
        "2026-03-09T16:00:00Z",
        "2026-03-09 16:00",
        "2026-03-09T21:30:00+0530",
        "2026/3/9 4:00 PM",
        "09.03.2026 16:00:00,0",
        "9 Mar 2026 16:00 UTC",
        "March 9th, 2026 at 4pm",
        "09-MAR-2026 17:00 GMT+1",
        "Mon, 09 Mar 2026 11:00:00 -0500",
        "20260309T160000Z",
        "20260309160000",
        "1773072000",
        "1773072000000",
        "2026-03-09 16:00:00 +0000 UTC",
    };
    const RecordOptions none = {0};
    for (size_t i = 0; i < ARRAY_LEN(same); i++)
        assert_string_equal(read_typed('t', same[i], none), "2026-03-09T16:00:00Z");
}

static void an_unclear_date_is_settled_by_the_file_or_refused(void **state)
{
    (void)state;
    static const Case cases[] = {
        {"01/02/2026\n13/02/2026", "2026-02-01T00:00:00Z 2026-02-13T00:00:00Z"},
        {"1/2/2026 12:05 AM\n2/13/2026", "2026-01-02T00:05:00Z 2026-02-13T00:00:00Z"},
        {"2/2/2026", "2026-02-02T00:00:00Z"},
        {"1/2/26", "2026-01-02T00:00:00Z", {.date_order = DATES_MONTH_FIRST}},
        {"01/02/2026", "can be read in two ways / give --date-order dmy or --date-order mdy"},
        {"1/2/26", "does not show which part is the year / give --date-order"},
        {"46090", "looks like a spreadsheet's number for a date"},
        {"13/02/2026", "is not a time", {.date_order = DATES_MONTH_FIRST}},
        {"2026-02-30", "is not a time"},
        {"2026-03-09 16:00 CET", "is not a time"},
        {"2026-03-09 13:00 PM", "is not a time"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_contains(read_typed('t', cases[i].input, cases[i].options), cases[i].expected);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_are_read_in_their_usual_spellings),
        cmocka_unit_test(what_is_not_a_number_is_refused),
        cmocka_unit_test(a_whole_number_keeps_every_digit_or_is_refused),
        cmocka_unit_test(booleans_are_read_in_several_languages),
        cmocka_unit_test(a_guess_that_the_file_later_contradicts_is_an_error),
        cmocka_unit_test(values_are_spelled_for_postgresql),
        cmocka_unit_test(times_are_read_in_their_usual_spellings),
        cmocka_unit_test(an_unclear_date_is_settled_by_the_file_or_refused),
    };
    log_set_quiet(true);
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
