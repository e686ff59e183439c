#include "jobs/archive/fetch/next_link.h"
#include "jobs/archive/fetch/paging.h"
#include "tests/support/test.h"

static void the_next_link_is_found_in_a_link_header(void **state)
{
    (void)state;
    static const char *const links[][2] = {
        {"</2>; rel=\"next\"", "/2"},
        {"</1>; rel=prev, </3?a=1,2>;rel=NEXT", "/3?a=1,2"},
        {"</1>; title=\"a, <b>; rel=next\"; rel=last, </4> ; rel = \"last next\"", "/4"},
        {"</1>; rel=\"nextish\"", NULL},
        {"</1; rel=\"", NULL},
        {NULL, NULL},
    };
    for (size_t i = 0; i < ARRAY_LEN(links); i++)
        assert_true(
            text_equal(arena_adopt(test_arena(), next_link_in_header(links[i][0])), links[i][1]));
}

static void a_parameter_replaces_any_that_the_url_had(void **state)
{
    (void)state;
    static const char *const urls[][2] = {
        {"/a", "/a?p=x%26y"},
        {"/a?pp=1&p=2&q#top", "/a?pp=1&q&p=x%26y"},
        {"/a?%70=2", "/a?p=x%26y"},
    };
    for (size_t i = 0; i < ARRAY_LEN(urls); i++)
        assert_string_equal(arena_adopt(test_arena(), paging_set_parameter(urls[i][0], "p", "x&y")),
                            urls[i][1]);
}

static void a_cursor_is_found_by_its_path(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"{\"b\":1,\"x\":{\"a\":{\"b\":2}},\"a\":{\"x\":[{}],\"\\u0062\":\"\\u0063\"}}", "/?p=c"},
        {"\xef\xbb\xbf {\"a\": {\"b\": 12345678901234567890123}}", "/?p=12345678901234567890123"},
        {"{\"a\":{\"b\":\"\"}}", "the end"},
        {"{\"a\":{\"b\":false}}", "the end"},
        {"{\"a\":{},\"b\":1}", "the end"},
        {"{\"a\":null}", "the end"},
        {"{\"a\":[]}", "the end"},
        {"{\"a.b\":1}", "/?p=1"},
        {"{\"a.b\":1,\"a\":{\"b\":2}}", "/?p=2"},
        {"{\"a\":5,\"a.b\":1}", "/?p=1"},
        {"[{\"a\":{\"b\":1}}]", "\"a.b\" cannot be followed through this reply"},
        {"{\"a\":\"/2\"}", "\"a.b\" cannot be followed through this reply"},
        {"{\"meta\":{\"next_page\":\"x\"}}",
         "there is a next page, but not where \"paging\" looks for it"},
        {"{\"next\":\"\",\"next_update\":\"soon\",\"rows\":[{\"next\":\"x\"}]}", "the end"},
        {"{\"a\":{\"b\":1.5}}", "\"a.b\" is neither a link nor a cursor"},
        {"{\"a\":{\"b\":true}}", "\"a.b\" is neither a link nor a cursor"},
        {"\xff\xfe{", "cannot look for \"a.b\": the reply is not JSON in UTF-8"},
    };
    const Paging paging = {.parameter = "p", .next = "a.b"};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        HttpResponse reply = {0};
        buf_add(&reply.body, cases[i][0]);
        char *next = NULL;
        Error err;
        const bool ok = paging_next_url(&paging, &(FetchedPage){"/", "/", 0, &reply}, &next, &err);
        assert_string_equal(!ok ? err.message : next ? next : "the end", cases[i][1]);
        free(next);
        buf_free(&reply.body);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_next_link_is_found_in_a_link_header),
        cmocka_unit_test(a_parameter_replaces_any_that_the_url_had),
        cmocka_unit_test(a_cursor_is_found_by_its_path),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
