/* The commands that read DAG files. None needs a database. */
#include "common/base/file.h"
#include "scheduler/dag/keys.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

#include <sys/stat.h>
#include <unistd.h>

#define ONE_TASK "tasks: {a: }\n"
#define PARIS "schedule: 30 2 * * *\ntimezone: Europe/Paris\nend_date: 2026-03-31\n" ONE_TASK
#define MATRIX "matrix: {media: [image, audio]}\n" ONE_TASK

static void write_good_and_broken_files(void)
{
    sandbox_write("dags/a_broken.yaml", "tasks:\n  a:\n\tshell: x\n");
    sandbox_write("dags/good.yml",
                  "description: Still here\nschedule: '@daily'\ntags: [etl]\n" ONE_TASK);
    assert_int_equal(symlink("nowhere", "dags/dangling.yaml") + mkfifo("dags/pipe.yaml", 0600), 0);
}

static void check_goes_on_past_a_broken_file(void **state)
{
    (void)state;
    write_good_and_broken_files();
    const Process *check = assert_exit(START("rota", "check"), 2);
    assert_contains(check->err, "dags/a_broken.yaml:3:1: error");
    assert_contains(check->err, "2 of 3 files did not load");
    assert_contains(check->out, "1 DAG with 1 task");
    assert_true(json_is_false(json_object_get(process_json(RUN("rota", "check", "--json")), "ok")));
    assert_false(file_exists("state"));
}

static void list_goes_on_past_a_broken_file(void **state)
{
    (void)state;
    write_good_and_broken_files();
    const Process *list = RUN_OK("rota", "list");
    assert_contains(list->out, "Still here");
    assert_contains(list->err, "a_broken.yaml does not load");
    assert_lacks(RUN_OK("rota", "list", "--tag", "other")->out, "good");
    const json_t *listed = process_json(RUN_OK("rota", "list", "--json"));
    assert_int_equal(json_array_size(json_object_get(listed, "dags")), 1);
    assert_int_equal(json_array_size(json_object_get(listed, "broken")), 2);
    assert_false(file_exists("state"));
}

static void a_broken_file_troubles_only_commands_that_name_it(void **state)
{
    (void)state;
    write_good_and_broken_files();
    assert_string_equal(RUN_OK("rota", "next", "good")->err, "");
    assert_contains(assert_exit(START("rota", "graph", "a_broken"), 2)->err, "a_broken.yaml:3:1");
    RUN_OK("rota", "check", "good", "dags/good.yml");
    assert_false(file_exists("state"));
}

static void a_missing_folder_is_an_error(void **state)
{
    (void)state;
    assert_contains(assert_exit(START("rota", "list"), 2)->err, "cannot read the DAG folder");
}

static void dags_are_found_by_name_or_path(void **state)
{
    (void)state;
    sandbox_write("dags/refresh.yaml", MATRIX);
    sandbox_write("elsewhere/mine.yaml", ONE_TASK);
    RUN_OK("rota", "graph", "refresh_audio");
    sandbox_write("dags/Loud.YML", ONE_TASK);
    static const char *const operands[] = {"elsewhere/mine.yaml", "elsewhere/mine", "Loud",
                                           "Loud.YML"};
    for (size_t i = 0; i < ARRAY_LEN(operands); i++)
        RUN_OK("rota", "graph", operands[i]);
    RUN_OK("rota", "check", "elsewhere", "refresh", "refresh_image");
}

static void a_name_that_is_not_found_gets_a_hint(void **state)
{
    (void)state;
    sandbox_write("dags/refresh.yaml", MATRIX);
    assert_contains(assert_exit(START("rota", "run", "popularity_refresh_image"), 2)->err,
                    "\"rota init popularity_refresh\" copies in");
    assert_contains(assert_exit(START("rota", "graph", "refresh"), 2)->err,
                    "refresh_image, refresh_audio");
    assert_contains(assert_exit(START("rota", "graph", "refrsh_audio"), 2)->err,
                    "mean \"refresh_audio\"?");
    assert_contains(assert_exit(START("rota", "check", "no/such.yaml"), 2)->err, "No such file");
}

static void a_name_may_be_defined_only_once(void **state)
{
    (void)state;
    sandbox_write("dags/refresh.yaml", MATRIX);
    sandbox_write("dags/Loud.YML", ONE_TASK);
    sandbox_write("dags/refresh_audio.yml", ONE_TASK);
    assert_contains(assert_exit(START("rota", "graph", "refresh_audio"), 2)->err,
                    "also defined by");
    assert_contains(assert_exit(START("rota", "check"), 2)->err, "2 of 3 files");
}

static void editor_leftovers_are_ignored(void **state)
{
    (void)state;
    static const char *const names[] = {"a.yaml~",    ".#a.yaml", "#a.yaml#",    ".a.yaml.swp",
                                        "a.yaml.bak", "._a.yaml", "a.yaml.orig", "sub/b.yaml"};
    for (size_t i = 0; i < ARRAY_LEN(names); i++)
        sandbox_write(test_printf("dags/%s", names[i]), "not: [a DAG");
    sandbox_write("dags/a.yaml", "schedule: [unmade]\n" ONE_TASK);
    const Process *check = RUN_OK("rota", "check");
    assert_string_equal(check->out, "ok: 1 DAG with 1 task\n");
    assert_contains(check->err, "waits for the asset \"unmade\"");
}

static void a_file_whose_name_cannot_be_a_dags_is_refused(void **state)
{
    (void)state;
    sandbox_write("dags/a copy.yaml", ONE_TASK);
    assert_contains(assert_exit(START("rota", "check"), 2)->err, "rename the file");
}

static void assets_that_never_come_or_never_stop_are_named(void **state)
{
    (void)state;
    static const char *const dags[][3] = {
        {"source", "", "a"},   {"second", "a", "b"}, {"third", "b", "c"},
        {"idle", "c, x", "d"}, {"after", "d", "a"},  {"ping", "e", "f"},
        {"pong", "f", "e"},    {"behind", "f", "g"}, {"held", "h, a", "h"},
    };
    for (size_t i = 0; i < ARRAY_LEN(dags); i++)
        sandbox_write(
            test_printf("dags/%s.yaml", dags[i][0]),
            test_printf("{schedule: [%s], tasks: {t: {outlets: %s}}}", dags[i][1], dags[i][2]));
#define LOOPS " follows a loop of assets, which runs until a task in it fails or skips\n"
    assert_string_equal(
        RUN_OK("rota", "check")->err,
        "rota: warning: idle waits for the asset \"x\", which no task here lists in its outlets\n"
        "rota: warning: behind" LOOPS "rota: warning: ping" LOOPS "rota: warning: pong" LOOPS);
}

static void a_dag_that_waits_for_assets_shows_them_for_its_schedule(void **state)
{
    (void)state;
    sandbox_write("dags/idle.yaml", "schedule: [c, x]\n" ONE_TASK);
    assert_contains(RUN_OK("rota", "list")->out, "after c, x");
    assert_contains(RUN_OK("rota", "next", "idle")->err, "starts when its assets are updated");
}

static void write_for_each(void)
{
    sandbox_write("dags/d.yaml",
                  "params: {rows: [{id: 1}, {id: a b}]}\n"
                  "tasks: {t: {for_each: params.rows, cwd: /tmp, env: {D: '{{ ds }}'},"
                  " command: [echo, '{{ item.id }}']}}");
}

static void a_dry_run_shows_each_item(void **state)
{
    (void)state;
    write_for_each();
    assert_contains(RUN_OK("rota", "run", "d", "--dry-run", "--date", "9 March 2026")->out,
                    "\ncd /tmp\nexport D=2026-03-09\necho 'a b'\n");
    const char *word = NULL;
    int is_dry = 0;
    assert_int_equal(json_unpack(process_json(RUN_OK("rota", "run", "d", "--dry-run", "--json")),
                                 "{sb s[{s[ss]} {}!]}", "dry_run", &is_dry, "tasks", "command",
                                 &word, &word),
                     0);
    assert_true(is_dry && text_equal(word, "1"));
}

static void a_dry_run_fails_on_a_template_that_cannot_be_rendered(void **state)
{
    (void)state;
    write_for_each();
    assert_contains(assert_exit(START("rota", "run", "d", "--dry-run", "-p", "rows=[7]"), 1)->err,
                    "task t[=7]: {{ item.id }}: there is no key \"id\" in a number");
}

static void graphs_come_in_three_formats(void **state)
{
    (void)state;
    sandbox_write("dags/g.yaml", "tasks:\n  end: {dependencies: [each], trigger_rule: all_done}\n"
                                 "  each: {for_each: list.ids, shell: x}\n  list: {sql: select}\n");
    assert_string_equal(RUN_OK("rota", "graph", "g")->out,
                        "STAGE  TASK  AFTER  KIND\n"
                        "    1  list         sql\n"
                        "    2  each  list   shell, for each of outputs.list.ids\n"
                        "    3  end   each   join, all_done\n");
    assert_contains(RUN_OK("rota", "graph", "g", "--format", "dot")->out,
                    "    \"each\" -> \"end\" [label=\"all_done\"];\n}\n");
    assert_string_equal(RUN_OK("rota", "graph", "g", "--format", "mermaid")->out,
                        "flowchart LR\n    t0[\"list\"]\n    t1[[\"each\"]]\n    t0 --> t1\n"
                        "    t2([\"end\"])\n    t1 -->|all_done| t2\n");
    const json_t *graph = process_json(RUN_OK("rota", "graph", "g", "--json"));
    assert_int_equal(json_array_size(json_object_get(graph, "tasks")), 3);
}

static void next_lists_ticks_in_the_zone(void **state)
{
    (void)state;
    sandbox_write("dags/n.yaml", PARIS);
    assert_string_equal(RUN_OK("rota", "next", "n", "--from", "2026-03-28 02:30")->out,
                        "2026-03-29T03:00:00+02:00  Sun\n2026-03-30T02:30:00+02:00  Mon\n");
    const json_t *result =
        process_json(RUN_OK("rota", "next", "n", "--from", "2026-01-01", "--count", "7", "--json"));
    const json_t *ticks = json_object_get(result, "ticks");
    assert_int_equal(json_array_size(ticks), 7);
    assert_string_equal(json_string_value(json_array_get(ticks, 0)), "2026-01-01T01:30:00Z");
}

static void next_says_why_it_lists_nothing(void **state)
{
    (void)state;
    sandbox_write("dags/n.yaml", PARIS);
    sandbox_write("dags/manual.yaml", ONE_TASK);
    assert_contains(RUN_OK("rota", "next", "n", "--from", "2027-01-01")->err,
                    "n has no ticks after 2027-01-01T00:00:00+01:00");
    assert_contains(RUN_OK("rota", "next", "manual")->err, "has no schedule");
    assert_contains(assert_exit(START("rota", "next", "n", "--from", "soon"), 2)->err, "--from");
}

static void check_described(const Field *fields, const json_t *schema, const char *manual)
{
    const json_t *properties = json_object_get(schema, "properties");
    size_t count = 0;
    for (const Field *field = fields; field->key; field++, count++) {
        const json_t *property = json_object_get(properties, field->key);
        assert_true(json_is_string(json_object_get(property, "description")));
        assert_contains(manual, test_printf("`%s`", field->key));
        if (field->fields)
            check_described(field->fields, property, manual);
    }
    assert_int_equal(json_object_size(properties), count);
    assert_true(json_is_false(json_object_get(schema, "additionalProperties")));
}

static void the_schema_and_the_manual_have_every_key(void **state)
{
    (void)state;
    const char *manual = sandbox_read(sandbox_source_path("docs/dags.md"));
    const json_t *schema = process_json(RUN_OK("rota", "schema"));
    const json_t *top = json_object_get(schema, "properties");
    check_described(keys_of_dag, schema, manual);
    check_described(keys_of_default_args, json_object_get(top, "default_args"), manual);
    check_described(keys_of_task,
                    json_object_get(json_object_get(top, "tasks"), "additionalProperties"), manual);
}

/* Each YAML block of these pages that has tasks is a whole DAG. */
static void the_examples_in_the_manual_load(void **state)
{
    (void)state;
    static const char *const pages[] = {"docs/dags.md", "docs/schedules.md"};
    static const char fence[] = "```yaml\n";
    int count = 0;
    for (size_t i = 0; i < ARRAY_LEN(pages); i++) {
        for (const char *at = sandbox_read(sandbox_source_path(pages[i]));
             (at = strstr(at, fence));) {
            at += sizeof fence - 1;
            const char *block = test_printf("%.*s", (int)(strstr(at, "```") - at), at);
            if (strstr(block, "tasks:"))
                sandbox_write(test_printf("dags/example%d.yaml", count++), block);
        }
    }
    assert_true(count >= 5);
    RUN_OK("rota", "check");
}

static void check_warns_of_dags_in_subfolders(void **state)
{
    (void)state;
    static const char *const paths[] = {"dags/top.yaml", "dags/team/deep/report.YML",
                                        "dags/.drafts/a.yaml", "elsewhere/linked.yaml"};
    for (size_t i = 0; i < ARRAY_LEN(paths); i++)
        sandbox_write(paths[i], ONE_TASK);
    sandbox_write("dags/team/settings.yaml", "table: votes\ntasks: 3\n");
    RUN_OK("sh", "-c",
           "ln -s ../elsewhere dags/link; ln -s .. dags/team/up; mkfifo dags/team/a.yaml");

    const Process *check = RUN_OK("rota", "check");
    assert_string_equal(check->out, "ok: 1 DAG with 1 task\n");
    assert_contains(check->err,
                    "team/deep/report.YML looks like a DAG, but subfolders are not read");
    assert_contains(check->err, "link/linked.yaml looks like a DAG");
    const json_t *result = process_json(RUN_OK("rota", "check", "--json"));
    assert_int_equal(json_array_size(json_object_get(result, "unread")), 2);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(check_goes_on_past_a_broken_file),
        SANDBOX_TEST(list_goes_on_past_a_broken_file),
        SANDBOX_TEST(a_broken_file_troubles_only_commands_that_name_it),
        SANDBOX_TEST(a_missing_folder_is_an_error),
        SANDBOX_TEST(dags_are_found_by_name_or_path),
        SANDBOX_TEST(a_name_that_is_not_found_gets_a_hint),
        SANDBOX_TEST(a_name_may_be_defined_only_once),
        SANDBOX_TEST(editor_leftovers_are_ignored),
        SANDBOX_TEST(a_file_whose_name_cannot_be_a_dags_is_refused),
        SANDBOX_TEST(assets_that_never_come_or_never_stop_are_named),
        SANDBOX_TEST(a_dag_that_waits_for_assets_shows_them_for_its_schedule),
        SANDBOX_TEST(a_dry_run_shows_each_item),
        SANDBOX_TEST(a_dry_run_fails_on_a_template_that_cannot_be_rendered),
        SANDBOX_TEST(graphs_come_in_three_formats),
        SANDBOX_TEST(next_lists_ticks_in_the_zone),
        SANDBOX_TEST(next_says_why_it_lists_nothing),
        SANDBOX_TEST(the_schema_and_the_manual_have_every_key),
        SANDBOX_TEST(the_examples_in_the_manual_load),
        SANDBOX_TEST(check_warns_of_dags_in_subfolders),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
