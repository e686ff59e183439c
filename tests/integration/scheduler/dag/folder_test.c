/* Reading the DAG folder as people leave it: in any encoding, and edited at any time. */
#include "scheduler/dag/catalog.h"
#include "tests/support/sandbox.h"

#include <iconv.h>
#include <unistd.h>

#define ONE_TASK "tasks: {a: }\n"

static void write_encoded(const char *path, const char *encoding, const char *text)
{
    char bytes[2000];
    char *in = test_printf("%s", text);
    char *out = bytes;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    assert_int_equal(iconv(converter, &in, &(size_t){strlen(text)}, &out, &(size_t){sizeof bytes}),
                     0);
    iconv_close(converter);
    sandbox_write_bytes(path, bytes, (size_t)(out - bytes));
}

static void files_read_the_same_however_they_were_saved(void **state)
{
    (void)state;
    static const char *const ways[][3] = {
        {"UTF-8", "", "\n"},          {"UTF-8", "\ufeff", "\r\n"},  {"UTF-16LE", "\ufeff", "\r\n"},
        {"UTF-16BE", "\ufeff", "\n"}, {"WINDOWS-1252", "", "\r\n"},
    };
    for (size_t i = 0; i < ARRAY_LEN(ways); i++) {
        const char *mark = ways[i][1];
        const char *end = ways[i][2];
        write_encoded("rota.yml", ways[i][0], test_printf("%spools:%s  café: 1%s", mark, end, end));
        write_encoded(
            "dags/x.yaml", ways[i][0],
            test_printf("%stasks:%s  no:%s    pool: café%s    env: {A: no, B: 08, C: 1:30}%s"
                        "    shell: |%s      echo €%s      echo 2%s",
                        mark, end, end, end, end, end, end, end));
        Settings settings;
        Error err;
        assert_ok(settings_load(&settings, &(SettingsFlags){0}, &err), &err);
        const Dag *dag = catalog_find(test_arena(), &settings, "x", &err);
        assert_ok(dag, &err);
        dag =
            dag_from_definition(test_arena(), arena_adopt(test_arena(), dag_definition(dag)), &err);
        assert_ok(dag, &err);
        const Task *task = dag_find_task(dag, "no");
        assert_non_null(settings_find_pool(&settings, task->pool));
        assert_string_equal(task->shell, "echo €\necho 2\n");
        assert_string_equal(test_printf("%s %s %s", task->env.items[0].value,
                                        task->env.items[1].value, task->env.items[2].value),
                            "no 08 1:30");
        settings_free(&settings);
    }
}

static void edits_make_the_catalog_stale(void **state)
{
    (void)state;
    static const char *const edits[][2] = {
        {"dags/a.yaml", "tasks: {a: {sql: q.sql}}"},
        {"dags/q.sql", "select 1"},
        {"dags/q.sql", "select 22"},
        {"dags/b.yml", ONE_TASK},
        {"dags/b.yml", "tasks: {longer: }"},
        {"dags/a.yaml", NULL},
    };
    const Settings settings = {.dags = sandbox_path("dags")};
    for (size_t i = 0; i < ARRAY_LEN(edits); i++) {
        Catalog catalog;
        Error err;
        assert_int_equal(catalog_load(&catalog, &settings, &err), i > 0);
        assert_int_equal(catalog_get(&catalog, "a") != NULL, i > 1);
        if (i > 0)
            sandbox_write(test_printf("dags/log%zu.txt", i), "written by a task");
        assert_false(catalog_is_stale(&catalog));
        if (edits[i][1])
            sandbox_write(edits[i][0], edits[i][1]);
        else
            unlink(edits[i][0]);
        assert_true(catalog_is_stale(&catalog));
        catalog_free(&catalog);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(files_read_the_same_however_they_were_saved),
        SANDBOX_TEST(edits_make_the_catalog_stale),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
