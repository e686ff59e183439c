#include "common/base/log.h"
#include "jobs/kit/csv.h"
#include "jobs/kit/records.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

#include <iconv.h>
#include <inttypes.h>
#include <jansson.h>
#include <unistd.h>

typedef struct {
    const char *input;
    const char *expected;
    RecordOptions options;
} Case;

static const RecordColumn people[] = {{"id", true}, {"full_name", .alias = "who"}, {0}};

static void describe_error(Buf *out, const Error *err)
{
    buf_printf(out, "%s%s%s", err->message, *err->hint ? " / " : "", err->hint);
}

/* One line for each record or error. Closes the reader. */
static const char *describe(Records *records, const RecordColumn *columns, Error *err)
{
    Buf out = {0};
    RecordStatus status = records ? RECORD_READ : RECORD_FAILED;
    if (!records)
        describe_error(&out, err);
    while (status != RECORD_FAILED && (status = records_next(records, err)) != RECORD_END) {
        buf_separate(&out, "\n");
        if (status != RECORD_READ) {
            buf_add(&out, status == RECORD_BAD ? "bad: " : "failed: ");
            describe_error(&out, err);
        }
        for (size_t i = 0; status == RECORD_READ && columns[i].name; i++) {
            const char *text = records_text(records, i);
            buf_printf(&out, "%s%s", i ? "|" : "", text ? text : "~");
        }
    }
    records_close(records);
    return arena_adopt(test_arena(), buf_take(&out));
}

static const char *read_bytes(const char *bytes, size_t length, const RecordColumn *columns,
                              RecordOptions options)
{
    Error err;
    return describe(records_open_bytes("f", bytes, length, columns, &options, &err), columns, &err);
}

static const char *read_text(const char *text, const RecordColumn *columns, RecordOptions options)
{
    return read_bytes(text, strlen(text), columns, options);
}

static void check_cases(const Case *cases, size_t count)
{
    for (size_t i = 0; i < count; i++)
        assert_string_equal(read_text(cases[i].input, people, cases[i].options), cases[i].expected);
}

static void data_that_names_more_columns_than_the_header_is_still_data(void **state)
{
    (void)state;
    static const RecordColumn notes[] = {{"id", true}, {"note"}, {"tag"}, {0}};
    assert_string_equal(read_text("id,note\n1,\"see\nid,note,tag\n\"\n", notes, (RecordOptions){0}),
                        "1|see\nid,note,tag\n|~");
}

static void files_as_people_save_them_read_like_clean_ones(void **state)
{
    (void)state;
    static const Case cases[] = {
        {"id,full_name\n1,Zoë\n2,\n"},
        {"\xef\xbb\xbfid,full_name\r\n1,Zoë\r\n2,"},
        {"id,full_name\r1,Zo\xeb\r2,\r"},
        {"id,full_name\n1,Zo\x89\n2,\n", .options = {.encoding = "IBM850"}},
        {"ID ; Full Name\n1 ; Zoë\n2 ;\n"},
        {"FullName\tId\nZoë\t1\n\t2\n"},
        {"who|id\nZoë|1\n|2\n"},
        {"id,Full\xc2\xa0Name\n1,Zoë\n2,\n"},
        {"\r\n\nsep=:\nid:full_name\n1:Zoë\n2:\n"},
        {"sep=:\nid:full_name\n1:Zoë\n2:\n"},
        {"id^full_name\n1^Zoë\n2^\n", .options = {.delimiter = "^"}},
        {"\"id\",\"full_name\"\n\"1\",\"Zoë\"\n\"2\",\"\"\n\"\",\"\"\n"},
        {"[Draft] 5\" disks, by id\nId\n\n,,\nid,full_name\n\n1,Zoë\n  \n2,\n,\n"},
        {"id,full_name,\n1,Zoë,\n2,\n"},
        {"id,full_name\n1,Zoë,\n2,,\n"},
        {",_id,id,notes,full_name\n0,x,1,\"a\nb\",Zoë\n1,y,2,,\n"},
        {"id,full_name\n1,Zoë\nid,full_name\n2,\n"},
        {"\xef\xbb\xbfid,who\n1,Zoë\n\xef\xbb\xbfID,Who\n2,\n"},
        {"{\"id\":1,\"who\":\"Zoë\"}\n\xef\xbb\xbf{\"id\":2}\n"},
        {"who\tid\nZo\\303\\xab\t1\nwho\tid\n\\N\t2\n"},
        {"who\tid\nZoë\t1\n\\N\t2\n", .options = {RECORDS_COPY}},
        {"{\"id\":1,\"full_name\":\"Zo\\u00eb\"}\r\n\n{\"ID\":\"2\",\"x\":[{}]}"},
        {"[\n {\"_id\": 9, \"id\": 1, \"Full Name\": \"Zoë\"},\n {\"id\": 2, \"who\": null}\n]\n"},
        {"{\n\"id\": 1,\n\"who\": \"Zoë\"\n}\n{\n\"id\": 2\n}"},
        {"{\"n\":2,\"a\":{\"x\":[1],\"b\":[{\"id\":1,\"who\":\"Zoë\"},{\"id\":2}],\"y\":0},\"z\":"
         "1}",
         .options = {.json_path = "a.b"}},
        {"1\tZo\\303\\xab\n2\t\\N\n\\.\n", .options = {.headerless_copy = true}},
        {"id\tfull_name\n1\tZoë\n2\t\n", .options = {.headerless_copy = true}},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(read_text(cases[i].input, people, cases[i].options), "1|Zoë\n2|~");
}

static void every_unicode_encoding_is_read_across_chunks(void **state)
{
    (void)state;
    static const char *const encodings[] = {"UTF-8", "UTF-16", "UTF-16LE", "UTF-16BE", "UTF-32"};
    Buf text = {0};
    buf_add(&text, "id|full_name");
    for (int i = 0; i < 30000; i++)
        buf_printf(&text, "\n%d|é😀😀", i);
    for (size_t i = 0; i < ARRAY_LEN(encodings); i++) {
        size_t left = text.length;
        size_t room = 4 * left + 4;
        char *from = text.data;
        char *bytes = arena_alloc(test_arena(), room, 1);
        char *to = bytes;
        iconv_t converter = iconv_open(encodings[i], "UTF-8");
        assert_int_equal(iconv(converter, &from, &left, &to, &room), 0);
        iconv_close(converter);
        assert_true(text_equal(read_bytes(bytes, (size_t)(to - bytes), people, (RecordOptions){0}),
                               strchr(text.data, '\n') + 1));
    }
    buf_free(&text);
}

static void values_keep_what_was_written(void **state)
{
    (void)state;
    static const Case cases[] = {
        {"id,who\n08,\" a,\"\"b\"\"\r\nc \"\n1,\"\"\n2,5\" disk",
         "08| a,\"b\"\r\nc \n1|\n2|5\" disk"},
        {"id\twho\n1\t\"Hi\" there\n2\t\"a\tb\"", "1|\"Hi\" there\n2|a\tb"},
        {"id\twho\n1\t\"Big\n2\tb\n3\t12\"\n4\t\"c\nd\"", "1|\"Big\n2|b\n3|12\"\n4|c\nd"},
        {"id\twho\n\\N\tC:\\new", "\\N|C:\\new", {RECORDS_TSV}},
        {"id\twho\n1\tC:\\New", "1|C:\\New"},
        {"id,who\nwh,odi", "wh|odi"},
        {"id,who\n1,'=1\n2,\"'=1\"\n3,\"'a\"", "1|'=1\n2|=1\n3|'a"},
        {"[{\"id\":123456789012345678901.10,\"who\":{\"a\": [1e2, true]}}]",
         "123456789012345678901.10|{\"a\": [1e2, true]}"},
        {"{\"id\":\"\\ud83d\\ude00\\n\\/\",\"x\":\"\\u0000\"}", "😀\n/|~"},
        {"a\\\\b\\tc\t\\\\N\textra", "a\\b\tc|\\N", {RECORDS_COPY}},
        {"id,who\n", ""},
        {"[]", ""},
    };
    check_cases(cases, ARRAY_LEN(cases));
}

static void a_bad_record_is_named_and_the_rest_are_read(void **state)
{
    (void)state;
    static const Case cases[] = {
        {"id,who\n1,\"a\nb\"\n2\n3,c",
         "1|a\nb\nbad: f, line 4: the row has 1 cell, but the header has 2 / complete the row, or "
         "remove it if it is a note\n3|c"},
        {"id,who\n1,a\n2,5,\n", "1|a\nbad: f, line 3: the row has 3 cells, but the header has 2 / "
                                "put quotes around a value that holds the delimiter"},
        {"id,who\n1,\"a\n2,b\n3,\"c\"",
         "bad: f, line 2: a quoted cell goes on after its closing quote / put the whole value in "
         "quotes, and double each quote inside it\n2|b\n3|c"},
        {"id,who\n1,é\n2,\xe9\n",
         "1|é\nbad: f, line 3: the text is not valid UTF-8 / save the file "
         "as UTF-8, or name its encoding with --encoding"},
        {"id,who\n1,\xcb\xf3\xec\xf3\n",
         "bad: f, line 2: the text is not valid UTF-8 / save the file "
         "as UTF-8, or name its encoding with --encoding"},
        {"{\"id\":1\n{\"id\":NaN}\n7\n{\"id\":1,\"id\":2}\n{\"who\":1}\n{\"id\":\"\\ud800\"}\n{"
         "\"id\":3}",
         "bad: f, line 1: the JSON ends where a comma or } should be / check that it was not cut "
         "off\n"
         "bad: f, line 2: not valid JSON: expected a value at: NaN} / correct it, or give --format "
         "if the file is not JSON Lines\n"
         "bad: f, line 3: the record is not a JSON object / correct the record, or remove it\n"
         "bad: f, line 4, column id: the object has this key twice / correct the record, or remove "
         "it\n"
         "bad: f, line 5: the object has no key \"id\" / add it\n"
         "bad: f, line 6, column id: a \\u escape is half of a surrogate pair / correct the "
         "record, or remove it\n3|~"},
        {"1\t\\000\n2\tb",
         "bad: f, line 1, column full_name: the text holds a NUL character / "
         "remove it; PostgreSQL cannot store one\n2|b",
         {RECORDS_COPY}},
    };
    check_cases(cases, ARRAY_LEN(cases));
}

static void a_file_that_cannot_be_read_says_why(void **state)
{
    (void)state;
    static const Case cases[] = {
        {" \n", "f is empty"},
        {"ident,who\n1,a",
         "f, line 1: the header has no column \"id\": ident,who / add or rename a "
         "column; the file needs id"},
        {"1,a\n2,b", "f, line 1: expected a header, but found: 1,a / start with a line that names "
                     "id; if there is one, give --delimiter or --encoding"},
        {"sep=;\n", "f, line 2: the file has no header"},
        {"[{\"id\":1} {\"id\":2}]",
         "1|~\nfailed: f, line 1: not valid JSON: expected a comma or ] at: {\"id\":2}] / correct "
         "it, or give --format if the file is not JSON"},
        {"Id,ID\n", "f, line 1, column id: the header names this column twice / remove or rename "
                    "one of them"},
        {"[{\"id\":\"\x83\x43\x83\x5c\x83\x47\"}]",
         "failed: f, line 1: the text is not valid UTF-8 / save the file as UTF-8, or name its "
         "encoding with --encoding"},
        {"id,who\n1,a\nwho,id\nb,2",
         "1|a\nfailed: f, line 3: a second header has the columns in another order / split the "
         "file at this line, and read each part by itself"},
        {"id,\"who\n1,a", "f, line 1: a quote is never closed / put the whole value in quotes, and "
                          "double each quote inside it"},
        {"\3757zXZ", "f: the file is compressed with xz, not text / pipe it through xzcat, and "
                     "give - as the file"},
        {"PK\3\4",
         "f: the file is a workbook or a zip archive, not text / save the sheet as CSV, or "
         "unpack the archive"},
        {"[{\"id\":1},\n", "1|~\nfailed: f, line 2: the JSON ends where a value should be / check "
                           "that it was not cut off"},
        {"{\"a\":[{\"id\":1}],\"b\":",
         "1|~\nfailed: f, line 1: the JSON ends where a value should be "
         "/ check that it was not cut off",
         {.json_path = "a"}},
        {"{\"error\":1}",
         "failed: f, line 1: the JSON has nothing at \"a\" / give the keys that "
         "lead to the records, with dots between them",
         {.json_path = "a"}},
        {"{\"a\":[{\"id\":1}]}",
         "bad: f, line 1: the object has no key \"id\" / if the records are "
         "an array inside this object, name it with --json-path"},
        {"id",
         "\"ab\" cannot be a delimiter / give one ASCII character other than a quote, or "
         "\"tab\"",
         {.delimiter = "ab"}},
        {"id",
         "\"klingon\" is not a known encoding / use a name that \"iconv --list\" prints, such "
         "as windows-1250",
         {.encoding = "klingon"}},
    };
    check_cases(cases, ARRAY_LEN(cases));
}

static const char *repeated(const char *before, char c, size_t count)
{
    char *text = arena_alloc(test_arena(), strlen(before) + count + 1, 1);
    memset(stpcpy(text, before), c, count);
    return text;
}

static void limits_are_enforced(void **state)
{
    (void)state;
    const RecordOptions none = {0};
    assert_int_equal(strlen(read_text(repeated("id\n", 'x', RECORDS_MAX_BYTES), people, none)),
                     RECORDS_MAX_BYTES + strlen("|~"));
    assert_contains(read_text(repeated("id\n", 'x', RECORDS_MAX_BYTES + 1), people, none),
                    "line 2: the record is longer than the limit of 16 MiB");
    assert_contains(read_text(repeated("[{\"id\":\"", 'x', 2 * RECORDS_MAX_BYTES), people, none),
                    "failed: f, line 1: the record is longer than the limit of 16 MiB");
    assert_contains(read_text(repeated("id\n1", ',', RECORDS_MAX_COLUMNS), people, none),
                    "more cells than the limit of 4,096");
    assert_contains(
        read_text(repeated("1", '\t', RECORDS_MAX_COLUMNS), people, (RecordOptions){RECORDS_COPY}),
        "more cells than the limit of 4,096");
    assert_contains(read_text(repeated("[{\"id\":", '[', 100000), people, none),
                    "nested more than 64 levels deep");
    static const char zeros[1000];
    assert_contains(read_bytes(zeros, sizeof zeros, people, none), "holds a NUL character");
}

static void a_long_start_does_not_change_how_a_file_is_read(void **state)
{
    (void)state;
    const RecordOptions none = {0};
    const char *long_text = repeated("", 'x', 300000);
    assert_string_equal(read_text(test_printf("%sid\n1", repeated("", '\n', 300000)), people, none),
                        "1|~");
    assert_string_equal(read_text(test_printf("id,%s,who\n1,,a", long_text), people, none), "1|a");

    Error err;
    const char *lines = test_printf("{\"id\":\"%s\"} 7\n{\"id\":2}\n", long_text);
    Records *records = records_open_bytes("f.jsonl", lines, strlen(lines), people, NULL, &err);
    assert_string_equal(describe(records, people, &err),
                        "bad: f.jsonl, line 1: not valid JSON: expected the end of the line at: 7 "
                        "/ correct it, or give --format if the file is not JSON Lines\n2|~");
}

static void nested_values_are_reachable(void **state)
{
    (void)state;
    static const RecordColumn page[] = {{"items", true}, {"meta.next.url"}, {"meta"}, {0}};
    static const char text[] = "{\"meta\": {\"next\": {\"url\": \"u\"}},\n"
                               "\"items\": [{\"id\": 1},\n{\"who\": 2}]}";
    Error err;
    Records *records =
        records_open_bytes("f", text, strlen(text), page, &(RecordOptions){RECORDS_JSON}, &err);
    assert_int_equal(records_next(records, &err), RECORD_READ);
    assert_string_equal(records_text(records, 1), "u");
    assert_int_equal(records_value(records, 2)->kind, RECORD_OBJECT);
    assert_string_equal(
        describe(records_open_nested(records, 0, people, &err), people, &err),
        "1|~\nbad: f, line 3, item 2 of items: the object has no key \"id\" / add it");
    assert_null(records_open_nested(records, 2, people, &err));
    assert_string_equal(err.message, "f, line 1, column meta: expected a JSON array");
    records_close(records);
}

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

    static const char *const bad[] = {"1,2,3", "1 2",       "12 kg", "NaN", "-",  "1e",      "(1",
                                      "0x10",  "1,23,4567", "1.2.3", "$5",  "5%", "1,234 5", "-1-"};
    const RecordOptions none = {0};
    for (size_t i = 0; i < ARRAY_LEN(bad); i++)
        assert_contains(read_typed('d', bad[i], none), "is not a number");
    assert_contains(read_typed('d', "1.5\n2,5\n1.234", none), "line 4, column v: \"1.234\" can be");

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

static void a_late_sign_of_copy_text_is_an_error(void **state)
{
    (void)state;
    const char *text = test_printf("%s\n2\t\\N", repeated("id\twho\n1\t", 'x', 600000));
    assert_contains(read_text(text, people, (RecordOptions){0}),
                    "bad: f, line 3: \\N may be text, or may stand for NULL / give --format tsv or "
                    "--format copy");
}

static void keys_in_any_order_and_spelling_are_remembered(void **state)
{
    (void)state;
    Buf text = {0}, expected = {0};
    for (int i = 0; i < 200; i++) {
        buf_printf(&text, "{\"x%d\":0,\"Who\":%d,\"other\":0,\"%s\":%d}\n", i, -i,
                   i % 3 ? "ID" : "id", i);
        buf_printf(&expected, "%s%d|%d", i ? "\n" : "", i, -i);
    }
    assert_string_equal(read_text(text.data, people, (RecordOptions){0}), expected.data);
    buf_free(&text);
    buf_free(&expected);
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

static const char *random_text(Random *random)
{
    static const char *const pieces[] = {"a",  "1", " ", ",", ";", "\"", "'",  "\n", "\r",
                                         "\t", "=", "-", "+", "@", "é",  "\\", "😀"};
    if (random_between(random, 0, 9) == 0)
        return NULL;
    Buf text = {0};
    for (int64_t left = random_between(random, 0, 6); left; left--)
        buf_add(&text, pieces[random_between(random, 0, ARRAY_LEN(pieces) - 1)]);
    return arena_adopt(test_arena(), buf_take(&text));
}

static void check_file(const char *path, const char *const *texts, int64_t count)
{
    Error err;
    Records *records = records_open(path, people, &(RecordOptions){.digest = true}, &err);
    assert_ok(records, &err);
    for (int64_t i = 0, id = 0; i < count; i++) {
        assert_ok(records_next(records, &err) == RECORD_READ, &err);
        assert_ok(records_integer(records, 0, &id, &err), &err);
        assert_int_equal(id, -i);
        assert_true(text_equal(records_text(records, 1), texts[i]));
    }
    assert_int_equal(records_next(records, &err), RECORD_END);
    assert_int_equal(records_position(records), records_size(records));
    assert_memory_equal(records_digest(records), RUN_OK("sha256sum", path)->out, 64);
    records_close(records);
}

/* The files span several windows. Jansson writes the JSON. */
static void what_is_written_is_read_back(void **state)
{
    (void)state;
    enum {
        COUNT = 25000
    };
    const char **texts = arena_alloc(test_arena(), COUNT, sizeof *texts);
    Random random = {1};
    Error err;
    CsvWriter csv = {fopen("a.csv", "w")};
    FILE *lines = fopen("a.jsonl", "w");
    json_t *array = json_array();
    fputs("id,who\n", csv.file);
    for (int i = 0; i < COUNT; i++) {
        texts[i] = random_text(&random);
        csv_add(&csv, test_printf("%d", -i));
        csv_add(&csv, texts[i]);
        assert_ok(csv_end_row(&csv, &err), &err);
        json_t *object = json_pack("{sis s?}", "id", -i, "who", texts[i]);
        json_dumpf(object, lines, i % 2 ? JSON_ENSURE_ASCII : 0);
        fputs("\r\n", lines);
        json_array_append_new(array, object);
    }
    json_dump_file(array, "a.json", JSON_INDENT(1) | JSON_ENSURE_ASCII);
    json_decref(array);
    fclose(lines);
    fclose(csv.file);
    csv_free(&csv);

    check_file("a.csv", texts, COUNT);
    check_file("a.jsonl", texts, COUNT);
    check_file("a.json", texts, COUNT);
}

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

static void a_dash_is_stdin_and_an_empty_file_has_no_records(void **state)
{
    (void)state;
    int ends[2];
    const int saved = dup(STDIN_FILENO);
    assert_int_equal(pipe(ends), 0);
    assert_int_equal(write(ends[1], "id\n1\n", 5), 5);
    close(ends[1]);
    dup2(ends[0], STDIN_FILENO);
    Error err;
    assert_string_equal(describe(records_open("-", people, NULL, &err), people, &err), "1|~");
    dup2(saved, STDIN_FILENO);

    sandbox_write("empty.csv", "");
    assert_string_equal(describe(records_open("empty.csv", people, NULL, &err), people, &err), "");
    assert_string_equal(describe(records_open("none.csv", people, NULL, &err), people, &err),
                        "cannot read none.csv: No such file or directory");
    assert_null(records_open(".", people, NULL, &err));
    assert_int_equal(err.kind, ERROR_USAGE);
}

static void a_column_is_found_by_keys_and_positions(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"tags.0.name", "{\"tags\":[{\"name\":\"a\"},{\"name\":\"b\"}]}", "a"},
        {"tags[1].name", "{\"tags\":[{\"name\":\"a\"},{\"Name\":\"b\"}]}", "b"},
        {"tags.2.name", "{\"tags\":[{\"name\":\"a\"},{\"name\":\"b\"}]}", "~"},
        {"m[1][0]", "{\"m\":[[1],[[2],3]]}", "[2]"},
        {"tags.0", "{\"tags\":{\"0\":\"key\"}}", "key"},
        {"tags.\"0\"", "{\"tags\":[1]}", "~"},
        {"a[0].b", "{\"a[0]\":{\"b\":1}}", "1"},
        {"a.b.c", "{\"a.b\":{\"c\":1}}", "1"},
        {"\"a.b\"", "{\"a\":{\"b\":1},\"ab\":2,\"a.b\":3}", "3"},
        {"x.\"a.\"\"b\".c", "{\"x\":{\"a.\\\"b\":{\"c\":1}}}", "1"},
        {"[0].a", "{\"\":{\"\":{\"\":{\"\":[{\"a\":1}]}}}}", "~"},
        {"tags.0.name", "tags_0_name\nflat\n", "flat"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const RecordColumn columns[] = {{cases[i][0]}, {0}};
        assert_string_equal(read_text(cases[i][1], columns, (RecordOptions){0}), cases[i][2]);
    }
}

static void paths_that_spell_one_place_differently_are_all_read(void **state)
{
    (void)state;
    static const RecordColumn columns[] = {{"t.0.a"}, {"\"t\"[0].b"}, {"t.1"}, {"t"}, {0}};
    assert_string_equal(read_text("{\"t\":[{\"b\":2,\"a\":1},3]}", columns, (RecordOptions){0}),
                        "1|2|3|[{\"b\":2,\"a\":1},3]");
}

static void json_path_takes_quoted_keys_and_positions(void **state)
{
    (void)state;
    static const Case cases[] = {
        {"[{\"n\":1},[{\"id\":1}],[2]]", "1|~", {.json_path = "1"}},
        {"{\"r\":[{\"v\":[{\"id\":9}]},{\"v\":[{\"id\":1}],\"w\":0},7],\"z\":[]}",
         "1|~",
         {.json_path = "r[1].v"}},
        {"{\"a\":[[{\"id\":1}]]} {\"a\":[[{\"id\":2}]]}", "1|~\n2|~", {.json_path = "a.0"}},
        {"{\"a\":{\"0\":[{\"id\":1}]}}", "1|~", {.json_path = "a.0"}},
        {"{\"a.b\":[{\"id\":1}]}", "1|~", {.json_path = "a.b"}},
        {"{\"a.b\":[{\"id\":1}],\"a\":{\"b\":[{\"id\":2}]}}", "2|~", {.json_path = "a.b"}},
        {"{\"a\":{\"b\":[{\"id\":2}]},\"a.b\":[{\"id\":1}]}", "1|~", {.json_path = "\"a.b\""}},
        {"{\"a\":[[]]}",
         "failed: f, line 1: the JSON has nothing at \"a.1\" / give the keys that lead to the "
         "records, with dots between them",
         {.json_path = "a.1"}},
    };
    check_cases(cases, ARRAY_LEN(cases));
}

static void a_json_path_that_fits_again_much_later_is_an_error(void **state)
{
    (void)state;
    const char *text =
        test_printf("%s\",\"a\":{\"b\":[]}}", repeated("{\"a.b\":[],\"x\":\"", 'x', 600000));
    assert_contains(read_text(text, people, (RecordOptions){.json_path = "a.b"}),
                    "\"a.b\" fits two places in the JSON");
}

static void a_search_tells_a_misspelt_path_from_missing_data(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"{\"t\":[]}\n{\"t\":[{\"a\":null}]}", "found"},
        {"{\"id\":1}", "no data"},
        {"{\"x\":1}\n{\"t\":[],\"x\":1}\n{\"t\":null}", "no data"},
        {"{\"t\":[{}]}", "no data"},
        {"{\"tt\":[{\"a\":1}]}", "other data"},
        {"{\"t\":[]}\n{\"t\":[{\"b\":1}]}\n{\"t\":[]}", "other data"},
        {"{\"t\":[1]}", "other data"},
        {"{\"t\":{\"a\":1}}", "other data"},
        {"id,x\n1,2", "other data"},
    };
    static const RecordColumn columns[] = {{"t.0.a"}, {"id"}, {0}};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Error err;
        Records *records =
            records_open_bytes("f", cases[i][0], strlen(cases[i][0]), columns, NULL, &err);
        while (records_next(records, &err) == RECORD_READ)
            continue;
        RecordSearch search = {0};
        records_add_search(records, 0, &search);
        records_close(records);
        assert_string_equal(search.is_found         ? "found"
                            : search.has_other_data ? "other data"
                                                    : "no data",
                            cases[i][1]);
    }
}

static void a_header_below_all_the_rows_is_an_error(void **state)
{
    (void)state;
    static const Case cases[] = {
        {"1,a\n2,b\nid,who\n",
         "f, line 3: the header comes after all the rows / move it to the first line"},
        {"People,\n\nid,who\n", ""},
    };
    check_cases(cases, ARRAY_LEN(cases));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(files_as_people_save_them_read_like_clean_ones),
        cmocka_unit_test(data_that_names_more_columns_than_the_header_is_still_data),
        cmocka_unit_test(every_unicode_encoding_is_read_across_chunks),
        cmocka_unit_test(values_keep_what_was_written),
        cmocka_unit_test(a_bad_record_is_named_and_the_rest_are_read),
        cmocka_unit_test(a_file_that_cannot_be_read_says_why),
        cmocka_unit_test(limits_are_enforced),
        cmocka_unit_test(a_long_start_does_not_change_how_a_file_is_read),
        cmocka_unit_test(nested_values_are_reachable),
        cmocka_unit_test(numbers_are_read_in_their_usual_spellings),
        cmocka_unit_test(a_guess_that_the_file_later_contradicts_is_an_error),
        cmocka_unit_test(a_late_sign_of_copy_text_is_an_error),
        cmocka_unit_test(keys_in_any_order_and_spelling_are_remembered),
        cmocka_unit_test(values_are_spelled_for_postgresql),
        cmocka_unit_test(times_are_read_in_their_usual_spellings),
        SANDBOX_TEST(what_is_written_is_read_back),
        cmocka_unit_test(formulas_are_written_as_text),
        SANDBOX_TEST(a_dash_is_stdin_and_an_empty_file_has_no_records),
        cmocka_unit_test(a_column_is_found_by_keys_and_positions),
        cmocka_unit_test(paths_that_spell_one_place_differently_are_all_read),
        cmocka_unit_test(json_path_takes_quoted_keys_and_positions),
        cmocka_unit_test(a_json_path_that_fits_again_much_later_is_an_error),
        cmocka_unit_test(a_search_tells_a_misspelt_path_from_missing_data),
        cmocka_unit_test(a_header_below_all_the_rows_is_an_error),
    };
    log_set_quiet(true);
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
