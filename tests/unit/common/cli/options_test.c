/* Reading a command line, and the help that comes from the same tables. */
#include "common/cli/cli.h"
#include "tests/support/sandbox.h"

static const Option load_options[] = {
    {"table", "NAME", "where", .required = true, .letter = 't'},
    {"jobs", "N", "how many", .type = {VALUE_INTEGER, 1, 8}, .fallback = "2", .letter = 'j'},
    {"set", "X", "what", .repeats = true},
    {"force", .help = "anyway", .letter = 'f'},
    {0},
};
static const Command load = {"load", "FILE [OFFSET]", "Load.", .options = {load_options}};
static const Program program = {"tool", "Tools.", (const Command *const[]){&load, NULL}};

/* Returns what the parser understood, or its error. */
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

static void a_command_line_gives_its_values_or_an_error(void **state)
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

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_command_line_gives_its_values_or_an_error),
        SANDBOX_TEST(help_comes_from_the_tables),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
