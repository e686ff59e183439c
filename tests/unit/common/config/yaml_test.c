/* Parsing YAML, reading it into structs with field tables, and reporting its problems. */
#include "common/config/fields.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

#include <unistd.h>

static void add_node(Buf *out, const YamlNode *node)
{
    if (node->text) {
        buf_add(out, node->kind == YAMLTREE_NULL ? "~" : node->text);
        return;
    }
    buf_add(out, node->kind == YAMLTREE_MAP ? "{" : "[");
    for (size_t i = 0; i < node->count; i++) {
        buf_add(out, i ? " " : "");
        if (node->kind == YAMLTREE_MAP)
            buf_printf(out, "%s=", node->keys[i]->text);
        add_node(out, node->items[i]);
    }
    buf_add(out, node->kind == YAMLTREE_MAP ? "}" : "]");
}

/* Returns the errors if there are any, and otherwise the tree. Frees the problems. */
static const char *describe(const YamlNode *root, Problems *problems)
{
    Buf out = {0};
    if (problems->errors)
        problems_format(problems, &out);
    else
        add_node(&out, root);
    problems_free(problems);
    return arena_adopt(test_arena(), buf_take(&out));
}

static const YamlNode *parse(const char *text, Problems *problems)
{
    return yamltree_parse(test_arena(), "f", text, strlen(text), problems);
}

static const char *read_yaml(const char *text)
{
    Problems problems = {0};
    return describe(parse(text, &problems), &problems);
}

static void yaml_becomes_a_tree_of_text(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"", "~"},
        {"a: [no, 08, 1:30, ~, 'null']\nb:", "{a=[no 08 1:30 ~ null] b=~}"},
        {"a: &x {p: 1, q: 2}\nb: {<<: [*x, {p: 3, r: 4}], q: 5}", "{a={p=1 q=2} b={q=5 p=1 r=4}}"},
        {"[&x 1, *x, &x 2, *x, '%TAG']", "[1 1 2 2 %TAG]"},
        {"---\na: !!str 1\n---\n", "{a=1}"},
        {"\xef\xbb\xbf"
         "a: |\r\n  é\r\n",
         "{a=é\n}"},
        {"a: caf\xe9 \x80", "{a=café €}"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(read_yaml(cases[i][0]), cases[i][1]);
}

static void yaml_may_be_utf16(void **state)
{
    (void)state;
    Problems problems = {0};
    static const char utf16[] = "\xff\xfek\0:\0 \0\xe9\0";
    assert_string_equal(
        describe(yamltree_parse(test_arena(), "f", utf16, sizeof utf16 - 1, &problems), &problems),
        "{k=é}");
}

static void an_overlay_merges_maps_except_those_named(void **state)
{
    (void)state;
    Problems problems = {0};
    const YamlNode *base = parse("{a: {x: 1, y: 2}, b: {x: 1}, c: [1]}", &problems);
    const YamlNode *over = parse("{a: {y: 3}, b: {y: 3}, c: [2]}", &problems);
    assert_string_equal(describe(yamltree_overlay(test_arena(), base, over, ARGV("b")), &problems),
                        "{a={x=1 y=3} b={y=3} c=[2]}");
}

static void bad_yaml_is_shown_with_its_place(void **state)
{
    (void)state;
    static const char *const line_ends[] = {"\n", "\r\n", "\r"};
    for (size_t i = 0; i < ARRAY_LEN(line_ends); i++)
        assert_string_equal(read_yaml(test_printf("a: 1%sa: 2", line_ends[i])),
                            "f:2:1: error: duplicate key \"a\"\n"
                            "    2 | a: 2\n"
                            "      | ^\n"
                            "  hint: it is already set on line 1; remove or rename one\n");
}

static void common_yaml_mistakes_are_explained(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"a:\n\tb: 1", "indent with spaces, not tabs"},
        {"a: &base 1\nb: *bsae", "did you mean *base?"},
        {"a: &x [*x]", "the alias *x names no anchor"},
        {"a: {{ ds }}", "a value that starts with {{ needs quotes"},
        {"a: ! grep x", "quote a value that starts with !"},
        {"a: \"\\0\"", "cannot hold a NUL"},
        {"a: 1\n---\nb: 2", "f:2:1: error: a second document starts here"},
        {"%YAML 1.1\n%TAG !a! x\n---", "f:2:1: error: %TAG has no meaning here"},
        {"a: *.csv", "quote a value that starts with *"},
        {"a: 'one\nb: 2\n", "while scanning a quoted scalar that starts on line 1"},
        {"a: [echo, “Hello {{ item }}”]", "replace the curly quotes"},
        {"a:\xc2\xa0x\nb: 1", "replace the no-break spaces"},
        {"```yaml\na: 1\n```", "remove the ``` lines"},
        {"<<: 1", "\"<<\" must be a map"},
        {"a: é\nb: \xff", "f:2:4: error: invalid leading UTF-8 octet"},
        {"éé: \x01", "f:1:5: error: control characters are not allowed"},
        {"\xff\xfek", "f: error: the text is not valid UTF-16LE"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_contains(read_yaml(cases[i][0]), cases[i][1]);
}

static const char *nest(int depth, const char *inside)
{
    Buf text = {0};
    for (int i = 0; i < 2 * depth; i++)
        buf_printf(&text, "%s%s", i == depth ? inside : "", i < depth ? "[" : "]");
    return arena_adopt(test_arena(), buf_take(&text));
}

static void nesting_is_limited(void **state)
{
    (void)state;
    assert_string_equal(read_yaml(nest(YAMLTREE_MAX_DEPTH, "")), nest(YAMLTREE_MAX_DEPTH, ""));
    assert_contains(read_yaml(nest(YAMLTREE_MAX_DEPTH + 1, "")), "nested more than 64 levels");
    assert_contains(read_yaml(test_printf("a: &a %s\nb: %s", nest(40, ""), nest(40, "*a"))),
                    "nested more than 64 levels");
}

static void expanding_aliases_is_limited(void **state)
{
    (void)state;
    Buf doubling = {0};
    buf_add(&doubling, "k0: &k0 x\n");
    for (int i = 1; i < 60; i++)
        buf_printf(&doubling, "k%d: &k%d [*k%d, *k%d]\n", i, i, i - 1, i - 1);
    assert_contains(read_yaml(doubling.data), "passes the limit of 2,000,000 values or 64 MiB");
    buf_free(&doubling);
    Buf copies = {0};
    buf_printf(&copies, "- &a %01048576d\n", 1);
    for (int i = 0; i < 64; i++)
        buf_add(&copies, "- *a\n");
    assert_contains(read_yaml(copies.data), "f:65:3: error: with its aliases expanded");
    buf_free(&copies);
}

static void the_size_of_a_file_is_limited(void **state)
{
    (void)state;
    Problems problems = {0};
    sandbox_write("big.yaml", "");
    assert_int_equal(truncate("big.yaml", YAMLTREE_MAX_BYTES + 1), 0);
    assert_contains(describe(yamltree_load(test_arena(), "big.yaml", &problems), &problems),
                    "larger than the limit of 16 MiB");
}

typedef struct {
    const char *name;
    TextList tags;
    struct Retry {
        int64_t count;
        Duration delay;
    } retry;
} Example;

static const Field retry_fields[] = {{FIELD(struct Retry, count), .type = {VALUE_INTEGER, 0, 9}},
                                     {FIELD(struct Retry, delay), .type = {VALUE_DURATION}},
                                     {0}};
static const Field example_fields[] = {
    {FIELD(Example, name), .required = true},
    {FIELD(Example, tags), .shape = FIELD_TEXTS},
    {FIELD(Example, retry), .shape = FIELD_SECTION, .fields = retry_fields},
    {0}};

static void fields_fill_a_struct(void **state)
{
    (void)state;
    Problems problems = {0};
    Example example = {.retry = {.count = 3}};
    fields_read(example_fields,
                parse("{name: no, tags: 08, x-a: 1, retry: {count: ~, delay: 5m}}", &problems),
                "it", &example, test_arena(), &problems);
    assert_int_equal(problems.count, 0);
    assert_string_equal(example.name, "no");
    assert_true(example.tags.count == 1 && text_equal(example.tags.items[0], "08"));
    assert_true(example.retry.count == 3 && example.retry.delay == 5 * MINUTE);
}

static void the_text_of_fields_outlives_the_tree(void **state)
{
    (void)state;
    Problems problems = {0};
    Example example = {0};
    const YamlNode *root = parse("{name: a, tags: [b]}", &problems);
    fields_read(example_fields, root, "it", &example, test_arena(), &problems);
    assert_string_equal(example.name, "a");
    assert_ptr_not_equal(example.name, yamltree_get(root, "name")->text);
    assert_string_equal(example.tags.items[0], "b");
    assert_ptr_not_equal(example.tags.items[0], yamltree_get(root, "tags")->items[0]->text);
}

static void fields_report_every_problem(void **state)
{
    (void)state;
    Problems problems = {0};
    Example example = {0};
    fields_read(example_fields,
                parse("nmae: a\ntags: [[1]]\nretry: {count: 10, delay: [1]}", &problems), "it",
                &example, test_arena(), &problems);
    assert_int_equal(problems.errors, 5);
    const char *report = describe(NULL, &problems);
    assert_contains(report, "did you mean \"name\"?");
    assert_contains(report, "it needs a value for \"name\"");
    assert_contains(report, "f:2:8: error: each item of \"tags\" must be a single value");
    assert_contains(report, "f:3:16: error: count: 10 is out of range");
    assert_contains(report, "\"delay\" must be a single value, not a list");
}

static void a_long_list_of_problems_ends_with_a_count(void **state)
{
    (void)state;
    const Source source = {"f", ""};
    Problems problems = {.hides_lines = true};
    for (int i = 1; i <= 250; i++)
        (i <= 100 ? problems_warn : problems_add)(&problems, (Place){&source, i, 1}, "%81d", i);
    Error err;
    assert_false(problems_check(&problems, &err));
    assert_true(text_starts_with(err.message, "found 150 problems\nf:101:1: error: "));
    assert_true(text_ends_with(err.message, " 141\nand 109 more"));
    assert_true(text_ends_with(describe(NULL, &problems), " 200\nand 50 more\n"));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(yaml_becomes_a_tree_of_text),
        cmocka_unit_test(yaml_may_be_utf16),
        cmocka_unit_test(an_overlay_merges_maps_except_those_named),
        cmocka_unit_test(bad_yaml_is_shown_with_its_place),
        cmocka_unit_test(common_yaml_mistakes_are_explained),
        cmocka_unit_test(nesting_is_limited),
        cmocka_unit_test(expanding_aliases_is_limited),
        SANDBOX_TEST(the_size_of_a_file_is_limited),
        cmocka_unit_test(fields_fill_a_struct),
        cmocka_unit_test(the_text_of_fields_outlives_the_tree),
        cmocka_unit_test(fields_report_every_problem),
        cmocka_unit_test(a_long_list_of_problems_ends_with_a_count),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
