/* Formatting, checking, decoding and quoting text, and writing JSON. */
#include "common/text/duration.h"
#include "common/text/encoding.h"
#include "common/text/tojson.h"
#include "common/text/utf8.h"
#include "tests/support/test.h"

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static const char *take(Buf *buf)
{
    return arena_adopt(test_arena(), buf_take(buf));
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

static void only_well_formed_utf8_is_valid(void **state)
{
    (void)state;
    static const char *const bad[] = {"\x80",         "\xc0\xaf",         "\xe0\x80\xaf",
                                      "\xed\xa0\x80", "\xf4\x90\x80\x80", "12345678\xe2\x82"};
    for (size_t i = 0; i < ARRAY_LEN(bad); i++)
        assert_false(utf8_is_valid(bad[i], strlen(bad[i])));
    assert_true(utf8_is_valid("aé€😀", 10));
}

static void text_is_cut_between_characters(void **state)
{
    (void)state;
    assert_int_equal(utf8_prefix("aé€😀", 10, 5), 3);
    assert_int_equal(utf8_suffix("aé€😀", 10, 6), 6);
    char small[4];
    text_copy(small, sizeof small, "éé");
    assert_string_equal(small, "é");
}

static void width_is_counted_in_columns(void **state)
{
    (void)state;
    assert_int_equal(utf8_width("\033[1mé€\033[0m"), 2);
    assert_int_equal(utf8_width("日本e\xcc\x81😀\xff"), 8);
    assert_int_equal(utf8_fit("a日本", 4), 4);
}

static void control_characters_are_made_printable(void **state)
{
    (void)state;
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

static void shell_words_are_quoted_when_they_need_it(void **state)
{
    (void)state;
    static const char *const words[][2] = {
        {"a/b=1", "a/b=1"}, {"", "''"}, {"it's $x", "'it'\\''s $x'"}};
    for (size_t i = 0; i < ARRAY_LEN(words); i++) {
        Buf out = {0};
        text_add_shell_word(&out, words[i][0]);
        assert_string_equal(take(&out), words[i][1]);
    }
}

static void percent_encoding_spares_the_characters_given(void **state)
{
    (void)state;
    Buf url = {0};
    text_add_percent_encoded(&url, "a b&é~/", "/");
    assert_string_equal(take(&url), "a%20b%26%C3%A9~/");
}

static void json_has_only_the_digits_that_each_number_needs(void **state)
{
    (void)state;
    static const char json[] = "{\"0.10\\\"1.50\\\\\":[0.1,-0.30000000000000004,1.0,1e22,"
                               "4.94065645841247e-324,9007199254740993,true,\"\"]}";
    json_t *numbers = json_loads(json, 0, NULL);
    assert_string_equal(arena_adopt(test_arena(), tojson_dump(numbers, JSON_COMPACT)), json);
    json_decref(numbers);
}

static void any_value_becomes_valid_json(void **state)
{
    (void)state;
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
        cmocka_unit_test(quantities_are_written_for_people),
        cmocka_unit_test(suggestions_are_close_or_absent),
        cmocka_unit_test(only_well_formed_utf8_is_valid),
        cmocka_unit_test(text_is_cut_between_characters),
        cmocka_unit_test(width_is_counted_in_columns),
        cmocka_unit_test(control_characters_are_made_printable),
        cmocka_unit_test(decoding_does_not_depend_on_where_the_pieces_end),
        cmocka_unit_test(a_named_encoding_keeps_its_last_letter),
        cmocka_unit_test(a_file_in_two_encodings_is_refused),
        cmocka_unit_test(shell_words_are_quoted_when_they_need_it),
        cmocka_unit_test(percent_encoding_spares_the_characters_given),
        cmocka_unit_test(json_has_only_the_digits_that_each_number_needs),
        cmocka_unit_test(any_value_becomes_valid_json),
        cmocka_unit_test(json_never_goes_missing_for_lack_of_memory),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
