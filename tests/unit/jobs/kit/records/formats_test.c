#include "jobs/kit/csv.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"
#include "tests/unit/jobs/kit/records/describe.h"

#include <iconv.h>
#include <jansson.h>
#include <unistd.h>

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

static void a_dash_is_stdin(void **state)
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
}

static void an_empty_file_has_no_records(void **state)
{
    (void)state;
    Error err;
    sandbox_write("empty.csv", "");
    assert_string_equal(describe(records_open("empty.csv", people, NULL, &err), people, &err), "");
}

static void a_file_that_cannot_be_opened_is_a_usage_error(void **state)
{
    (void)state;
    Error err;
    assert_string_equal(describe(records_open("none.csv", people, NULL, &err), people, &err),
                        "cannot read none.csv: No such file or directory");
    assert_null(records_open(".", people, NULL, &err));
    assert_int_equal(err.kind, ERROR_USAGE);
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
        cmocka_unit_test(data_that_names_more_columns_than_the_header_is_still_data),
        cmocka_unit_test(files_as_people_save_them_read_like_clean_ones),
        cmocka_unit_test(every_unicode_encoding_is_read_across_chunks),
        cmocka_unit_test(values_keep_what_was_written),
        cmocka_unit_test(a_bad_record_is_named_and_the_rest_are_read),
        cmocka_unit_test(a_file_that_cannot_be_read_says_why),
        cmocka_unit_test(limits_are_enforced),
        cmocka_unit_test(a_long_start_does_not_change_how_a_file_is_read),
        cmocka_unit_test(a_late_sign_of_copy_text_is_an_error),
        cmocka_unit_test(keys_in_any_order_and_spelling_are_remembered),
        SANDBOX_TEST(what_is_written_is_read_back),
        cmocka_unit_test(a_dash_is_stdin),
        SANDBOX_TEST(an_empty_file_has_no_records),
        SANDBOX_TEST(a_file_that_cannot_be_opened_is_a_usage_error),
        cmocka_unit_test(a_header_below_all_the_rows_is_an_error),
    };
    log_set_quiet(true);
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
