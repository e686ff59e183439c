/* YAML, the field tables that read it, command lines and rota.yaml. */
#include "common/cli/cli.h"
#include "common/config/fields.h"
#include "common/config/settings.h"
#include "common/db/configured.h"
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

/* The errors, or else the tree. Releases the problems. */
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

    Problems problems = {0};
    static const char utf16[] = "\xff\xfek\0:\0 \0\xe9\0";
    assert_string_equal(
        describe(yamltree_parse(test_arena(), "f", utf16, sizeof utf16 - 1, &problems), &problems),
        "{k=é}");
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

static void yaml_limits_are_enforced(void **state)
{
    (void)state;
    assert_string_equal(read_yaml(nest(YAMLTREE_MAX_DEPTH, "")), nest(YAMLTREE_MAX_DEPTH, ""));
    assert_contains(read_yaml(nest(YAMLTREE_MAX_DEPTH + 1, "")), "nested more than 64 levels");
    assert_contains(read_yaml(test_printf("a: &a %s\nb: %s", nest(40, ""), nest(40, "*a"))),
                    "nested more than 64 levels");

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

static void fields_fill_a_struct_and_report_every_problem(void **state)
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

static const Option load_options[] = {
    {"table", "NAME", "where", .required = true, .letter = 't'},
    {"jobs", "N", "how many", .type = {VALUE_INTEGER, 1, 8}, .fallback = "2", .letter = 'j'},
    {"set", "X", "what", .repeats = true},
    {"force", .help = "anyway", .letter = 'f'},
    {0},
};
static const Command load = {"load", "FILE [OFFSET]", "Load.", .options = {load_options}};
static const Program program = {"tool", "Tools.", (const Command *const[]){&load, NULL}};

/* What was understood, or the error. */
static const char *read_line(const char *line)
{
    char *argv[16] = {test_printf("tool")};
    int argc = 1;
    for (char *rest = test_printf("%s", line); *line && rest;)
        argv[argc++] = strsep(&rest, " ");
    Args args;
    Error err;
    const bool ok = cli_parse(&program, argc, argv, &args, &err);
    const char *result = ok ? test_printf("%s %s jobs=%d sets=%zu force=%d", cli_operand(&args, 0),
                                          cli_text(&args, "table"), (int)cli_integer(&args, "jobs"),
                                          cli_texts(&args, "set").count, cli_has(&args, "force"))
                            : test_printf("%s / %s", err.message, err.hint);
    assert_true(ok || err.kind == ERROR_USAGE);
    cli_free(&args);
    return result;
}

static void command_lines_are_read_and_checked(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"load - --table t", "- t jobs=2 sets=0 force=0"},
        {"load --table=a=b -j 3 --set x --set=y --force f -5", "f a=b jobs=3 sets=2 force=1"},
        {"load --table a --table b --force --force=no -- --f", "--f b jobs=2 sets=0 force=0"},
        {"load f -j3 -ta=b", "f a=b jobs=3 sets=0 force=0"},
        {"load f -fj 3 -t=a", "f a jobs=3 sets=0 force=1"},
        {"load f -f -f=no --table --not-an-option", "f --not-an-option jobs=2 sets=0 force=0"},
        {"load f --table=--force", "f --force jobs=2 sets=0 force=0"},
        {"load f --table --force", "--table needs a value / write --table NAME"},
        {"load f -fx", "unknown option -fx / see \"tool load --help\""},
        {"load f -jx", "--jobs: \"x\" is not a whole number / write it like 10"},
        {"load f --force=2", "--force: \"2\" is not a boolean / write it like true or false"},
        {"--force load f", "--force belongs to a command / write it after the command's name"},
        {"load f --workers 2", "unknown option --workers / did you mean --jobs?"},
        {"version", "unknown command \"version\" / did you mean \"--version\"?"},
        {"--verison", "unknown option --verison / did you mean --version?"},
        {"", "no command given / see \"tool --help\""},
        {"laod", "unknown command \"laod\" / did you mean \"load\"?"},
        {"load f --tabel t", "unknown option --tabel / did you mean --table?"},
        {"load f -table t", "unknown option -table / did you mean --table?"},
        {"load f --table", "--table needs a value / write --table NAME"},
        {"load f", "--table NAME is missing / see \"tool load --help\""},
        {"load --table t", "FILE is missing / see \"tool load --help\""},
        {"load a b c --table t", "unexpected argument \"c\" / see \"tool load --help\""},
        {"load f --jobs 9", "--jobs: 9 is out of range / use a value from 1 to 8"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(read_line(cases[i][0]), cases[i][1]);
}

static const char *read_help(const char *first, const char *second)
{
    char *argv[] = {test_printf("tool"), test_printf("%s", first), test_printf("%s", second)};
    Args args;
    Error err;
    sandbox_capture_stdout();
    const bool ok = cli_parse(&program, ARRAY_LEN(argv), argv, &args, &err);
    const char *help = sandbox_release_stdout();
    assert_true(ok && !args.command);
    cli_free(&args);
    return help;
}

static void help_comes_from_the_tables(void **state)
{
    (void)state;
    assert_string_equal(read_help("help", "load"),
                        "Usage: tool load FILE [OFFSET] --table NAME [OPTION...]\n\n"
                        "Load.\n\n"
                        "Options:\n"
                        "  -t, --table NAME        where\n"
                        "  -j, --jobs N            how many (default 2)\n"
                        "  --set X                 what (may be repeated)\n"
                        "  -f, --force             anyway\n"
                        "  -h, --help              show this help\n"
                        "  --version               show the version\n");
    assert_string_equal(read_help("load", "-h"), read_help("help", "load"));
    assert_contains(read_help("--help", "--"), "Tools.\n\nCommands:\n  load        Load.\n");
}

static Settings settings;

static bool load_settings(SettingsFlags flags, Error *err)
{
    settings_free(&settings);
    return settings_load(&settings, &flags, err);
}

static void a_flag_beats_the_environment_which_beats_the_file(void **state)
{
    (void)state;
    Error err;
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_string_equal(settings.path, sandbox_path(".config/rota/rota.yaml"));
    assert_true(!settings.database && settings.parallelism == 16);
    setenv("PGDATABASE", "x", true);
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_string_equal(settings.database, "");

    sandbox_write("rota.yml", "parallelism: 3");
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_int_equal(settings.parallelism, 3);

    sandbox_write("etc/r.yaml", "database: from-file\ndags: flows\npools: {io: 2}");
    setenv("ROTA_CONFIG", "etc/r.yaml", true);
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_string_equal(settings.database, "from-file");
    assert_string_equal(settings.dags, sandbox_path("etc/flows"));
    assert_int_equal(settings_find_pool(&settings, "io")->slots, 2);

    setenv("ROTA_DATABASE_URL", "from-environment", true);
    setenv("ROTA_DAGS", "here", true);
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_string_equal(settings.database, "from-environment");
    assert_string_equal(settings.dags, sandbox_path("here"));
    assert_ok(load_settings((SettingsFlags){.database = "from-flag", .dags = "~/d"}, &err), &err);
    assert_string_equal(settings.database, "from-flag");
    assert_string_equal(settings.dags, sandbox_path("d"));

    assert_false(load_settings((SettingsFlags){.config = "none.yaml"}, &err));
    assert_string_equal(err.message, test_printf("cannot read %s: No such file or directory",
                                                 sandbox_path("none.yaml")));
    settings_free(&settings);
}

static void each_setting_keeps_to_its_range(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        /* the key, a value at the limit, and one past it */
        {"parallelism:", "1", "0"},
        {"parallelism:", "4096", "4097"},
        {"max_log_size:", "1KiB", "1023"},
        {"max_log_size:", "1TiB", "1099511627777"},
        {"lease_timeout:", "1s", "999ms"},
        {"lease_timeout:", "1d", "1d 1ms"},
        {"kill_grace:", "1d", "1d 1ms"},
        {"pools:\n  io:", "0", "-1"},
        {"pools:\n  io:", "1000000", "1000001"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Error err;
        sandbox_write("rota.yaml", test_printf("%s %s", cases[i][0], cases[i][1]));
        assert_ok(load_settings((SettingsFlags){0}, &err), &err);
        sandbox_write("rota.yaml", test_printf("%s %s", cases[i][0], cases[i][2]));
        assert_false(load_settings((SettingsFlags){0}, &err));
        assert_contains(err.message, test_printf("%s is out of range\n  hint: use", cases[i][2]));
    }
    settings_free(&settings);
}

static const char *read_secret(const char *name)
{
    Error err;
    char *value = settings_read_value(settings_find(&settings.secrets, name), &err);
    return value ? arena_adopt(test_arena(), value) : test_printf("%s / %s", err.message, err.hint);
}

static void secrets_are_read_when_needed_and_never_shown(void **state)
{
    (void)state;
    Error err;
    sandbox_write("rota.yaml", "secrets: {a: {env: ROTA_A}, b: {file: b.txt}}\nwebhook: a");
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_string_equal(read_secret("a"),
                        "\"a\" has no value / set the variable ROTA_A where rota runs");
    assert_contains(read_secret("b"), "\"b\" has no value: cannot read");
    setenv("ROTA_A", "one", true);
    sandbox_write("b.txt", "\xef\xbb\xbftwo \r\n");
    assert_string_equal(read_secret("a"), "one");
    assert_string_equal(read_secret("b"), "two ");
    sandbox_write_bytes("b.txt", "t\0w\0o\0", 6);
    assert_contains(read_secret("b"), "b.txt holds a NUL byte / save it as UTF-8 text");
    sandbox_write("b.txt", test_printf("%65536d", 1));
    assert_int_equal(strlen(read_secret("b")), 65536);
    sandbox_write("b.txt", test_printf("%65537d", 1));
    assert_contains(read_secret("b"), "b.txt is larger than the limit of 64 KiB");
    sandbox_write("b.txt", "\n");
    assert_contains(read_secret("b"), "\"b\" has no value / put it in ");

    static const char *const cases[][2] = {
        {"webhook: hunter2",
         "rota.yaml:1:10: error: \"webhook\" is not the name of a declared secret"},
        {"secrets: {a: hunter2}", "\"a\" must name one place that holds its value"},
        {"secrets: {a: {value: hunter2}}", "unknown key \"value\""},
        {"databse: password=hunter2", "did you mean \"database\"?"},
        {"database: password=hunter2: x", "mapping values are not allowed"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sandbox_write("rota.yaml", cases[i][0]);
        assert_false(load_settings((SettingsFlags){0}, &err));
        assert_contains(err.message, cases[i][1]);
        assert_lacks(err.message, "hunter2");
    }
    settings_free(&settings);
}

static bool refresh_after(const char *text, Error *err)
{
    bool changed = false;
    bool ok = true;
    /* A file's times advance only every few milliseconds. */
    WAIT_FOR((sandbox_write("rota.yaml", text), ok = settings_refresh(&settings, &changed, err),
              changed));
    return ok;
}

static void an_edit_takes_effect_only_if_it_is_valid(void **state)
{
    (void)state;
    Error err;
    sandbox_write("rota.yaml", "pools: {io: 1}");
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_ok(refresh_after("pools: {io: 2}\nparallelism: 3", &err), &err);
    assert_int_equal(settings.parallelism, 16);
    assert_false(refresh_after("pools: {io: 3}\ndatabse: password=hunter2", &err));
    assert_contains(err.message, "rota.yaml:2:1: error: unknown key \"databse\"");
    assert_lacks(err.message, "hunter2");
    assert_int_equal(settings_find_pool(&settings, "io")->slots, 2);
    settings_free(&settings);
}

static void a_database_without_a_value_fails_only_what_needs_it(void **state)
{
    (void)state;
    Error err;
    sandbox_write("rota.yaml", "database: {env: ROTA_UNSET}");
    assert_ok(load_settings((SettingsFlags){0}, &err), &err);
    assert_null(db_connect_configured(&settings, &err));
    assert_string_equal(err.message, "\"database\" has no value");
    assert_int_equal(err.kind, ERROR_USAGE);
    settings_free(&settings);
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
        cmocka_unit_test(bad_yaml_is_shown_with_its_place),
        SANDBOX_TEST(yaml_limits_are_enforced),
        cmocka_unit_test(fields_fill_a_struct_and_report_every_problem),
        cmocka_unit_test(command_lines_are_read_and_checked),
        SANDBOX_TEST(help_comes_from_the_tables),
        SANDBOX_TEST(a_flag_beats_the_environment_which_beats_the_file),
        SANDBOX_TEST(each_setting_keeps_to_its_range),
        SANDBOX_TEST(an_edit_takes_effect_only_if_it_is_valid),
        SANDBOX_TEST(a_database_without_a_value_fails_only_what_needs_it),
        cmocka_unit_test(a_long_list_of_problems_ends_with_a_count),
        SANDBOX_TEST(secrets_are_read_when_needed_and_never_shown),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
