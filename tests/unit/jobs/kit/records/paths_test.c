#include "tests/unit/jobs/kit/records/describe.h"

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

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nested_values_are_reachable),
        cmocka_unit_test(a_column_is_found_by_keys_and_positions),
        cmocka_unit_test(paths_that_spell_one_place_differently_are_all_read),
        cmocka_unit_test(json_path_takes_quoted_keys_and_positions),
        cmocka_unit_test(a_json_path_that_fits_again_much_later_is_an_error),
        cmocka_unit_test(a_search_tells_a_misspelt_path_from_missing_data),
    };
    log_set_quiet(true);
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
