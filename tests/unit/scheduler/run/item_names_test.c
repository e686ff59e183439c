/* The names of a for_each's items: those that rota prints, and those that it accepts. */
#include "common/text/utf8.h"
#include "scheduler/run/item_names.h"
#include "tests/support/test.h"

static void each_item_gets_the_plainest_name_that_is_its_alone(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"[\"lyon\", \"it's [é]\", \"2024\"]", "lyon|it's [é]|2024"},
        {"[2, 0, 137, -1.5, true]", "=2|=0|=137|=-1.5|=true"},
        {"[\"1\", \"0\", \"2\"]", "=1|=0|2"},
        {"[\"a\", \"a\", 7, 7, \"b\"]", "0|1|2|3|b"},
        {"[5, \"5\"]", "0|1"},
        {"[{\"shop\": 1}, [1], null, \"\"]", "0|1|2|3"},
        {"[\"1\", {}, {}, 2]", "=1|#1|#2|=2"},
        {"[\"a\\tb\", \"a b\", \" a\", \"a  b\", \"a\\u200b\", \"\\u202ea\"]", "0|1|2|3|4|5"},
        {"[\"12345678901234567890123456789012345678901\"]", "0"},
        {"[7, \"=7\", \"0\", \"#0\"]", "##0|==7|=0|=#0"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        json_t *items = json_loads(cases[i][0], 0, NULL);
        const char *const *names = item_names_make(test_arena(), items);
        const char *all = names[0];
        for (size_t k = 1; k < json_array_size(items); k++)
            all = test_printf("%s|%s", all, names[k]);
        assert_string_equal(all, cases[i][1]);
        json_decref(items);
    }
}

static void a_number_is_an_index_first_and_else_a_value(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        ItemMatch match;
    } cases[] = {
        {"137", {2, NO_ITEM}},       {"2", {2, 0}},
        {"1", {1, NO_ITEM}},         {"=2", {0, NO_ITEM}},
        {"#2", {2, NO_ITEM}},        {"=1", {NO_ITEM, NO_ITEM}},
        {"3", {NO_ITEM, NO_ITEM}},   {"#137", {NO_ITEM, NO_ITEM}},
        {"#-1", {NO_ITEM, NO_ITEM}}, {"", {NO_ITEM, NO_ITEM}},
    };
    json_t *items = json_pack("[iii]", 2, 0, 137);
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const ItemMatch match = item_names_find(items, cases[i].text);
        assert_int_equal(match.item, cases[i].match.item);
        assert_int_equal(match.other, cases[i].match.other);
    }
    json_decref(items);
}

static const char *const awkward[] = {"0",  "1",  "2",   "3",   "=0",   "=1", "==1",
                                      "#0", "#1", "##1", "a b", "a\tb", "a",  ""};

static json_t *random_list(Random *random)
{
    json_t *items = json_array();
    for (int64_t left = random_between(random, 1, 8); left; left--) {
        const int64_t kind = random_between(random, 0, 5);
        const char *text = awkward[random_between(random, 0, ARRAY_LEN(awkward) - 1)];
        json_array_append_new(items, kind == 0  ? json_object()
                                     : kind < 3 ? json_integer(random_between(random, 0, 4))
                                                : json_string(text));
    }
    return items;
}

static void a_printed_name_finds_its_item_and_no_other(void **state)
{
    (void)state;
    Random random = {17};
    for (int round = 0; round < 2000; round++) {
        json_t *items = random_list(&random);
        const char *const *names = item_names_make(test_arena(), items);
        for (size_t i = 0; i < json_array_size(items); i++) {
            const ItemMatch match = item_names_find(items, names[i]);
            assert_int_equal(match.item, i);
            assert_int_equal(match.other, NO_ITEM);
        }
        json_decref(items);
    }
}

/* 1.0.0 took the first item that it would have printed this way, and else the index. */
static int64_t find_as_first_release(const json_t *items, const char *text)
{
    for (int by_value = 1; by_value >= 0; by_value--) {
        for (size_t i = 0; i < json_array_size(items); i++) {
            const char *value = by_value ? json_string_value(json_array_get(items, i)) : NULL;
            Buf printed = {0};
            utf8_add_line(&printed, value && *value ? value : test_printf("%zu", i), 160);
            if (text_equal(arena_adopt(test_arena(), buf_take(&printed)), text))
                return (int64_t)i;
        }
    }
    return NO_ITEM;
}

static void what_the_first_release_accepted_keeps_its_meaning(void **state)
{
    (void)state;
    Random random = {18};
    for (int round = 0; round < 500; round++) {
        json_t *items = random_list(&random);
        for (size_t i = 0; i < ARRAY_LEN(awkward); i++) {
            const int64_t item = find_as_first_release(items, awkward[i]);
            if (item != NO_ITEM)
                assert_int_equal(item_names_find(items, awkward[i]).item, item);
        }
        json_decref(items);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_item_gets_the_plainest_name_that_is_its_alone),
        cmocka_unit_test(a_number_is_an_index_first_and_else_a_value),
        cmocka_unit_test(a_printed_name_finds_its_item_and_no_other),
        cmocka_unit_test(what_the_first_release_accepted_keeps_its_meaning),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
