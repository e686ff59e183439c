/* Each check in tests/lint/layout passes what is right and names what is wrong. */
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

#define CHECK(...) RUN(sandbox_source_path("tests/lint/layout"), __VA_ARGS__)

static void an_include_may_point_only_downwards(void **state)
{
    (void)state;
    static const struct {
        const char *file, *header;
        bool is_allowed;
    } cases[] = {
        {"common/db/a.c", "common/config/b.h", true},
        {"common/text/a.c", "common/config/b.h", false},
        {"common/cli/a.c", "scheduler/time/b.h", false},
        {"scheduler/dag/load/a.c", "scheduler/dag/b.h", true},
        {"scheduler/time/a.c", "common/cli/b.h", true},
        {"scheduler/runner/a.c", "scheduler/store/b.h", true},
        {"scheduler/store/a.h", "scheduler/exec/b.h", false},
        {"scheduler/main.c", "scheduler/cli/b.h", true},
        {"scheduler/import/a.c", "scheduler/dag/b.h", true},
        {"scheduler/import/a.c", "scheduler/run/b.h", false},
        {"scheduler/cli/a.c", "scheduler/import/b.h", false},
        {"scheduler/cli/a.c", "jobs/kit/b.h", false},
        {"scheduler/cli/a.c", "tests/support/b.h", false},
        {"scheduler/run/a.c", "scheduler/run/../store/b.h", false},
        {"scheduler/run/a.c", "b.h", false},
        {"scheduler/novel/a.c", "common/base/b.h", false},
        {"jobs/votes/a.c", "jobs/kit/b.h", true},
        {"jobs/votes/a.c", "jobs/votes/b.h", true},
        {"jobs/votes/a.c", "jobs/awards/b.h", false},
        {"jobs/kit/a.c", "jobs/votes/b.h", false},
        {"jobs/votes/a.c", "scheduler/time/b.h", false},
        {"tests/unit/a.c", "jobs/votes/b.h", true},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sandbox_write(cases[i].file, test_printf("#include \"%s\"\n", cases[i].header));
        const Process *check = CHECK("includes", cases[i].file);
        if (check->status != !cases[i].is_allowed)
            fail_msg("%s with %s: %s%s", cases[i].file, cases[i].header, check->out, check->err);
        if (!cases[i].is_allowed)
            assert_contains(check->out, test_printf("%s:1: ", cases[i].file));
    }
}

static void sql_on_the_schema_stands_only_in_the_store(void **state)
{
    (void)state;
    static const struct {
        const char *file, *line;
        bool is_allowed;
    } cases[] = {
        {"scheduler/store/a.c", "\"SELECT FROM rota.runs\"", true},
        {"scheduler/ops/a.c", "\"SELECT FROM rota.runs\"", false},
        {"scheduler/ops/a.c", "db_query(db, store_sql(\"tries\"))", false},
        {"scheduler/ops/a.c", "\"declare it in rota.yaml\"", true},
        {"scheduler/ops/a.c", "/* This ends up in rota.runs. */", true},
    };
    sandbox_write("sql/scheduler/migrations/0001.sql", "CREATE TABLE rota.runs ();\n");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sandbox_write(cases[i].file, cases[i].line);
        const Process *check = CHECK("sql", cases[i].file);
        assert_int_equal(check->status, !cases[i].is_allowed);
        assert_string_equal(
            check->out,
            cases[i].is_allowed
                ? ""
                : "scheduler/ops/a.c:1: SQL on schema rota belongs in scheduler/store/\n");
    }
}

static void two_modules_may_not_export_one_name(void **state)
{
    (void)state;
    sandbox_write("a.c", "int wire_read(void) { return 1; }");
    sandbox_write("b.c",
                  "static int wire_read(void) { return 2; } int b(void) { return wire_read(); }");
    sandbox_write("c.c", "int wire_read(void) { return 3; }");
    RUN_OK("sh", "-ec", "for name in a b c; do cc -c $name.c; ar rc lib$name.a $name.o; done");
    assert_int_equal(CHECK("names", "liba.a", "libb.a")->status, 0);
    const Process *check = CHECK("names", "liba.a", "libb.a", "libc.a");
    assert_int_equal(check->status, 1);
    assert_string_equal(check->out, "wire_read is exported by both liba.a[a.o] and libc.a[c.o]\n");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(an_include_may_point_only_downwards),
        SANDBOX_TEST(sql_on_the_schema_stands_only_in_the_store),
        SANDBOX_TEST(two_modules_may_not_export_one_name),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
