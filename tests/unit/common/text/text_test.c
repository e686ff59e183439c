/* Text, numbers, times and containers. */
#include "common/base/file.h"
#include "common/base/map.h"
#include "common/base/sha256.h"
#include "common/cli/table.h"
#include "common/db/sql.h"
#include "common/text/encoding.h"
#include "common/text/tojson.h"
#include "common/text/utf8.h"
#include "common/text/value.h"
#include "tests/support/sandbox.h"

#include <glob.h>
#include <inttypes.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static const char *take(Buf *buf)
{
    return arena_adopt(test_arena(), buf_take(buf));
}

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

    static const char *const names[] = {"image", "audio", "video", NULL};
    const ValueType choice = {VALUE_CHOICE, .choices = names};
    assert_string_equal(parse(choice, "audio"), "audio");
    assert_contains(parse(choice, "imgae"), "did you mean \"image\"?");
    assert_contains(parse(choice, "x"), "use image, audio or video");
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

static void quantities_are_written_for_people(void **state)
{
    (void)state;
    const struct {
        ShortText actual;
        const char *expected;
    } cases[] = {
        {duration_format(-1), "0ms"},
        {duration_format(350 * MILLISECOND), "350ms"},
        {duration_format(MINUTE - 1), "59.9s"},
        {duration_format(200 * SECOND), "3m 20s"},
        {duration_format(HOUR + SECOND), "1h"},
        {duration_format(52 * HOUR), "2d 4h"},
        {text_count(-123), "-123"},
        {text_count(INT64_MIN), "-9,223,372,036,854,775,808"},
        {text_quantity(1, "row", "rows"), "1 row"},
        {text_quantity(1200, "row", "rows"), "1,200 rows"},
        {text_size(1023), "1023 B"},
        {text_size(25 << 19), "12.5 MiB"},
        {text_number(0.1), "0.1"},
        {text_number(0.1 + 0.2), "0.30000000000000004"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(cases[i].actual.text, cases[i].expected);
    assert_int_equal(clock_poll_ms(1), 1);
    assert_int_equal(clock_poll_ms(DURATION_MAX), INT32_MAX);
}

static void suggestions_are_close_or_absent(void **state)
{
    (void)state;
    static const char *const names[] = {"retries", "retry_delay", "execution_timeout", "env"};
    static const char *const cases[][2] = {{"retires", "retries"},
                                           {"RetryDelay", "retry_delay"},
                                           {"timeout", "execution_timeout"},
                                           {"pool", NULL}};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Suggestion suggestion = {.word = cases[i][0]};
        for (size_t k = 0; k < ARRAY_LEN(names); k++)
            text_suggest(&suggestion, names[k]);
        assert_true(text_equal(suggestion.best, cases[i][1]));
    }
}

static void utf8_is_checked_cut_and_cleaned(void **state)
{
    (void)state;
    static const char *const bad[] = {"\x80",         "\xc0\xaf",         "\xe0\x80\xaf",
                                      "\xed\xa0\x80", "\xf4\x90\x80\x80", "12345678\xe2\x82"};
    for (size_t i = 0; i < ARRAY_LEN(bad); i++)
        assert_false(utf8_is_valid(bad[i], strlen(bad[i])));
    assert_true(utf8_is_valid("aé€😀", 10));
    assert_int_equal(utf8_prefix("aé€😀", 10, 5), 3);
    assert_int_equal(utf8_suffix("aé€😀", 10, 6), 6);
    assert_int_equal(utf8_width("\033[1mé€\033[0m"), 2);
    assert_int_equal(utf8_width("日本e\xcc\x81😀\xff"), 8);
    assert_int_equal(utf8_fit("a日本", 4), 4);

    char small[4];
    text_copy(small, sizeof small, "éé");
    assert_string_equal(small, "é");
    Buf out = {0};
    utf8_add_printable(&out, "\033[31ma\r\nb\rc\0\xff\xc2\x9b\t", 16);
    assert_string_equal(take(&out), "a\nb\nc���\t");
    utf8_add_line(&out, "a\néééé", 8);
    assert_string_equal(take(&out), "a é…");
}

static void decoding_does_not_depend_on_where_the_pieces_end(void **state)
{
    (void)state;
#define BYTES(literal) (literal), sizeof(literal) - 1
    static const struct {
        const char *bytes;
        size_t length;
        const char *expected;
    } cases[] = {
        {BYTES("name: 😀 é"), "name: 😀 é"},        {BYTES("\xef\xbb\xbfname: é"), "name: é"},
        {BYTES("name: \x80 \xe9"), "name: € é"},  {BYTES("\xff\xfen\0\x3d\xd8\x00\xde"), "n😀"},
        {BYTES("\0n\0o\xd8\x3d\xde\x00"), "no😀"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        for (size_t cut = 4; cut <= cases[i].length; cut++) {
            Encoding encoding = {0};
            Buf out = {0};
            Error err;
            assert_ok(encoding_decode(&encoding, cases[i].bytes, cut, false, &out, &err) &&
                          encoding_decode(&encoding, cases[i].bytes + cut, cases[i].length - cut,
                                          true, &out, &err),
                      &err);
            assert_string_equal(take(&out), cases[i].expected);
            encoding_free(&encoding);
        }
    }
}

static void a_named_encoding_keeps_its_last_letter(void **state)
{
    (void)state;
    Encoding encoding = {.name = "windows-1258"};
    Buf out = {0};
    Error err;
    assert_ok(encoding_decode(&encoding, BYTES("Vi\xea\xf2t Nam"), true, &out, &err), &err);
    assert_string_equal(take(&out), "Việt Nam");
    encoding_free(&encoding);
}

static void a_file_in_two_encodings_is_refused(void **state)
{
    (void)state;
    Encoding encoding = {0};
    Buf out = {0};
    Error err;
    assert_ok(encoding_decode(&encoding, BYTES("caf\xe9 au lait\n"), false, &out, &err), &err);
    assert_false(encoding_decode(&encoding, BYTES("café\n"), true, &out, &err));
    assert_string_equal(err.message, "the text starts as Windows-1252 and goes on as UTF-8");
    encoding_free(&encoding);
    buf_free(&out);
}

static void a_file_is_replaced_whole_or_not_at_all(void **state)
{
    (void)state;
    Error err;
    struct stat info;
    sandbox_write("file", "old");
    assert_true(chmod("file", 0640) == 0 && symlink("file", "link") == 0);
    assert_ok(file_replace("link", BYTES("new"), &err), &err);
    assert_true(stat("file", &info) == 0 && (info.st_mode & 0777) == 0640);

    struct rlimit usual;
    getrlimit(RLIMIT_FSIZE, &usual);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){4, usual.rlim_max});
    const bool ok = file_replace("file", BYTES("too long"), &err);
    setrlimit(RLIMIT_FSIZE, &usual);
    assert_false(ok);
    assert_string_equal(err.message, "cannot write file: File too large");
    assert_string_equal(sandbox_read("file"), "new");
    glob_t drafts;
    assert_int_equal(glob("file?*", 0, NULL, &drafts), GLOB_NOMATCH);

    Buf endless = {0};
    assert_false(file_read("/dev/zero", 1024, &endless, &err));
    assert_string_equal(err.message, "/dev/zero is larger than the limit of 1 KiB");
    buf_free(&endless);
}

static void sha256_gives_the_published_digests(void **state)
{
    (void)state;
    Sha256 *hash = sha256_new();
    assert_string_equal(sha256_text(hash).text,
                        "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");
    sha256_add(hash, "abc", 3);
    assert_string_equal(sha256_text(hash).text,
                        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    sha256_add(hash, "dbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq", 53);
    assert_string_equal(sha256_text(hash).text,
                        "248d6a61d20638b8e5c026930c3e6039a33ce45964ff2167f6ecedd419db06c1");
    sha256_free(hash);
}

static void a_map_finds_what_was_added_first(void **state)
{
    (void)state;
    Map map = {0};
    size_t value = 0;
    assert_false(map_find(&map, "", NULL));
    for (size_t i = 0; i < 10000; i++)
        assert_int_equal(map_add(&map, test_printf("%zu", i % 5000), i), i < 5000);
    for (size_t i = 0; i < 5000; i++)
        assert_true(map_find(&map, test_printf("%zu", i), &value) && value == i);
    assert_false(map_find_bytes(&map, "1\0", 2, NULL));
    assert_int_equal(map_hash("a", 1), 0xaf63dc4c8601ec8cU ^ 0xaf63dc4cU);
    map_free(&map);
}

static void names_and_words_are_quoted(void **state)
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
    const SqlPiece pieces[] = {{"a", "${b}"}, {"b", "x"}, {0}};
    assert_string_equal(sql_expand(test_arena(), "${a} $1 ${b}", pieces), "${b} $1 x");

    static const char *const words[][2] = {
        {"a/b=1", "a/b=1"}, {"", "''"}, {"it's $x", "'it'\\''s $x'"}};
    for (size_t i = 0; i < ARRAY_LEN(words); i++) {
        Buf out = {0};
        text_add_shell_word(&out, words[i][0]);
        assert_string_equal(take(&out), words[i][1]);
    }
    Buf url = {0};
    text_add_percent_encoded(&url, "a b&é~/", "/");
    assert_string_equal(take(&url), "a%20b%26%C3%A9~/");
}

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

static void json_has_only_the_digits_that_each_number_needs(void **state)
{
    (void)state;
    static const char json[] = "{\"0.10\\\"1.50\\\\\":[0.1,-0.30000000000000004,1.0,1e22,"
                               "4.94065645841247e-324,9007199254740993,true,\"\"]}";
    json_t *numbers = json_loads(json, 0, NULL);
    assert_string_equal(arena_adopt(test_arena(), tojson_dump(numbers, JSON_COMPACT)), json);
    json_decref(numbers);

    json_t *values =
        json_pack("[ooo]", tojson_text("a\xff"), tojson_number(INFINITY), tojson_time(0));
    assert_string_equal(arena_adopt(test_arena(), json_dumps(values, JSON_COMPACT)),
                        "[\"a�\",null,\"1970-01-01T00:00:00Z\"]");
    json_decref(values);
}

static void json_never_goes_missing_for_lack_of_memory(void **state)
{
    (void)state;
    const pid_t child = fork();
    if (child == 0) {
        close(STDERR_FILENO);
        setrlimit(RLIMIT_CORE, &(struct rlimit){0});
        json_stringn_nocheck("", SIZE_MAX / 4);
        _exit(0);
    }
    int status = 0;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_not_equal(status, 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_are_read_in_every_spelling_with_one_meaning),
        cmocka_unit_test(bad_values_are_refused_with_the_fix),
        cmocka_unit_test(the_calendar_agrees_with_the_c_library),
        cmocka_unit_test(quantities_are_written_for_people),
        cmocka_unit_test(suggestions_are_close_or_absent),
        cmocka_unit_test(utf8_is_checked_cut_and_cleaned),
        cmocka_unit_test(decoding_does_not_depend_on_where_the_pieces_end),
        cmocka_unit_test(a_named_encoding_keeps_its_last_letter),
        cmocka_unit_test(a_file_in_two_encodings_is_refused),
        SANDBOX_TEST(a_file_is_replaced_whole_or_not_at_all),
        cmocka_unit_test(sha256_gives_the_published_digests),
        cmocka_unit_test(a_map_finds_what_was_added_first),
        cmocka_unit_test(names_and_words_are_quoted),
        cmocka_unit_test(json_has_only_the_digits_that_each_number_needs),
        SANDBOX_TEST(a_table_lines_up_whatever_its_cells_hold),
        cmocka_unit_test(json_never_goes_missing_for_lack_of_memory),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
