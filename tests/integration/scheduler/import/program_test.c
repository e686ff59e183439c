/* How `rota import` finds and starts the importer, and what that program does with its files. */
#include "common/base/file.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

#define ONE_TASK "{tasks: {a: {operator: EmptyOperator}}}"

/* Copies rota, and the importer if it is wanted, to where an installation would have them. */
static const char *install(const char *prefix, bool with_importer)
{
    RUN_OK("sh", "-ec",
           "rota=$(command -v rota); mkdir -p \"$0/bin\"; cp \"$rota\" \"$0/bin\";"
           "[ -z \"$1\" ] || cp -r \"${rota%/bin/rota}/libexec\" \"$0\"",
           prefix, with_importer ? "yes" : "");
    return sandbox_path(test_printf("%s/bin/rota", prefix));
}

static void the_importer_is_found_through_a_link_to_a_moved_tree(void **state)
{
    (void)state;
    sandbox_write("in.yml", "d: " ONE_TASK);
    RUN_OK("ln", "-s", install("moved tree", true), "link");
    assert_string_equal(RUN_OK("./link", "import", "in.yml", "--out", "out")->out,
                        "wrote out/d.yaml\n");
}

static void a_missing_importer_is_named(void **state)
{
    (void)state;
    sandbox_write("in.yml", "d: " ONE_TASK);
    const char *rota = install("partial", false);
    const char *said = assert_exit(START(rota, "import", "in.yml", "--out", "out"), 1)->err;
    assert_contains(said, "rota: error: cannot start /");
    assert_contains(said, "/partial/libexec/rota/rota-import: No such file or directory\n"
                          "  hint: \"rota import\" needs it; install rota again");
    assert_contains(RUN_OK(rota, "import", "--help")->out, "Usage: rota import");
}

static void arguments_reach_the_importer_as_they_were_given(void **state)
{
    (void)state;
    sandbox_write("--in.yml", "d: " ONE_TASK);
    const Process *run =
        RUN_OK("rota", "-q", "--dags", "unused", "import", "--out=-a= b", "--", "--in.yml");
    assert_string_equal(run->out, "wrote -a= b/d.yaml\n");
    assert_string_equal(run->err, "");
    assert_true(text_starts_with(RUN_OK("rota", "import", "./--in.yml", "--out", "out")->err,
                                 "rota: new DAGs are not paused"));
}

static void a_dags_name_cannot_lead_out_of_the_folder(void **state)
{
    (void)state;
    sandbox_write("in.yml", "../up: " ONE_TASK);
    const json_t *result =
        process_json(RUN_OK("rota", "import", "in.yml", "--out", "out", "--json"));
    assert_string_equal(json_string_value(json_array_get(json_object_get(result, "files"), 0)),
                        "out/___up.yaml");
}

static void only_an_edited_file_needs_force(void **state)
{
    (void)state;
    sandbox_write("in.yml", "d: " ONE_TASK);
    RUN_OK("rota", "import", "in.yml", "--out", "out");
    RUN_OK("rota", "import", "in.yml", "--out", "out");
    sandbox_write("out/d.yaml", "edited");
    assert_contains(assert_exit(START("rota", "import", "in.yml", "--out", "out"), 2)->err,
                    "--force");
    assert_string_equal(sandbox_read("out/d.yaml"), "edited");
    RUN_OK("rota", "import", "in.yml", "--out", "out", "--force");
    assert_contains(sandbox_read("out/d.yaml"), "# Converted from in.yml");
}

static void bad_yaml_is_a_usage_error(void **state)
{
    (void)state;
    sandbox_write("in.yml", "a: [");
    assert_contains(assert_exit(START("rota", "import", "in.yml", "--out", "out"), 2)->err,
                    "in.yml:");
    assert_false(file_exists("out"));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(the_importer_is_found_through_a_link_to_a_moved_tree),
        SANDBOX_TEST(a_missing_importer_is_named),
        SANDBOX_TEST(arguments_reach_the_importer_as_they_were_given),
        SANDBOX_TEST(a_dags_name_cannot_lead_out_of_the_folder),
        SANDBOX_TEST(only_an_edited_file_needs_force),
        SANDBOX_TEST(bad_yaml_is_a_usage_error),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
