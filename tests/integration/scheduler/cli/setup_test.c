/* Setting up: init, the manual pages and the completion. */
#include "common/base/file.h"
#include "tests/support/scheduler/dags.h"

#include <unistd.h>

static void init_writes_nothing_if_an_example_is_unknown(void **state)
{
    (void)state;
    assert_contains(assert_exit(START("rota", "init", "prune", "vote"), 2)->err,
                    "did you mean \"votes\"?");
    assert_exit(START("rota", "init", "demo"), 2);
    assert_false(file_exists("rota.yaml"));
}

static void init_writes_a_starter_that_runs(void **state)
{
    (void)state;
    RUN_OK("rota", "init");
    assert_string_equal(RUN_OK("ls", "dags")->out, "hello.yaml\n");
    assert_contains(RUN_OK("rota", "run", "hello")->out, "success");
}

static void init_replaces_no_file(void **state)
{
    (void)state;
    RUN_OK("rota", "init");
    unlink("dags/hello.yaml");
    sandbox_write("rota.yaml", "broken: [");
    sandbox_write("dags/prune.yml", "mine");
    json_t *result = process_json(RUN_OK("rota", "init", "votes", "prune", "votes", "--json"));
    assert_int_equal(json_array_size(json_object_get(result, "created")), 2);
    assert_int_equal(json_array_size(json_object_get(result, "kept")), 2);
    assert_string_equal(RUN_OK("sh", "-c", "echo dags/* jobs/*")->out,
                        "dags/prune.yml dags/votes.yaml jobs/votes.yaml\n");
    assert_string_equal(sandbox_read("rota.yaml"), "broken: [");
}

static void every_example_loads_with_the_starter_settings(void **state)
{
    (void)state;
    assert_contains(RUN_OK("rota", "init", "--list")->out, "@monthly");
    RUN_OK("bash", "-ec",
           "rota init --dir a/b $(rota init --list | awk 'NR > 1 { print $1 }');"
           "cd a/b; rota check; test -e dags/reputation.yaml -a -e jobs/archive.yaml");
}

/* `line` is shell words, split as bash would split them; the last is the one to complete. */
static const char *complete(const char *line)
{
    return RUN_OK("bash", "-uc",
                  test_printf("COMP_WORDS=(%s); COMP_CWORD=$((${#COMP_WORDS[@]} - 1));"
                              ". <($COMP_WORDS --help=bash); compopt() { printf '%%s' $2; };"
                              "_$COMP_WORDS; printf '%%s' \"${COMPREPLY[*]}\"",
                              line))
        ->out;
}

static void bash_completes_commands_options_and_names(void **state)
{
    (void)state;
    write_dag("night", "{matrix: {m: [a, b]}, tasks: {a: {}}}");
    static const char *const cases[][2] = {
        {"rota do", "doctor"},
        {"rota --config run -q bac", "backfill"},
        {"rota --config = x.yaml doctor --t", "--test-slack"},
        {"rota doctor --j", "--json"},
        {"rota backfill --rerun f", "failed"},
        {"rota backfill --rerun = f", "failed"},
        {"rota db s", "start stop status serve"},
        {"rota run --date now ni", "defaultnight_a night_b"},
        {"rota run night_a ''", ""},
        {"rota pause night_a night_b", "defaultnight_b"},
        {"rota init prune rep", "defaultreputation"},
        {"rota --dags ''", "dirnames"},
        {"rota check ''", "default"},
        {"rota 'no]$(such)' --to", ""},
        {"rota-votes s", "similar"},
        {"rota-votes rebuild --dr", "--dry-run"},
        {"rota-update --tab", "--table"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(complete(cases[i][0]), cases[i][1]);
}

static void a_manual_page_has_every_command_and_option(void **state)
{
    (void)state;
    const char *page = RUN_OK("rota", "--help=man")->out;
    assert_contains(page, ".SH NAME\nrota \\- run batch jobs");
    assert_contains(page, ".SS doctor\n");
    assert_contains(page, ".TP\n\\fB\\-\\-dir\\fR \\fIDIR\\fR\nthe folder to set up");
    assert_contains(page, ".EX\n  rota db psql \\-\\- \\-c \\(aqselect count(*)");
    page = RUN_OK("rota-update", "--help=man")->out;
    assert_contains(page, ".SH DESCRIPTION\n");
    assert_contains(page, "\\fB\\-\\-dry\\-run\\fR");
    assert_contains(page, "\\fB\\-q\\fR, \\fB\\-\\-quiet\\fR");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(init_writes_nothing_if_an_example_is_unknown),
        SERVER_TEST(init_writes_a_starter_that_runs),
        SANDBOX_TEST(init_replaces_no_file),
        SANDBOX_TEST(every_example_loads_with_the_starter_settings),
        SANDBOX_TEST(bash_completes_commands_options_and_names),
        SANDBOX_TEST(a_manual_page_has_every_command_and_option),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
