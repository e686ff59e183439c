/* What the loader says about a file that is wrong or doubtful. */
#include "tests/support/scheduler/loading.h"

static void an_error_shows_place_line_and_fix(void **state)
{
    (void)state;
    assert_string_equal(
        load_yaml("tasks:\n  a:\n    retrys: 1\n    shell: |\n      é {{ dss }}\n").error,
        "/dags/x.yaml:3:5: error: unknown key \"retrys\"\n"
        "    3 |     retrys: 1\n"
        "      |     ^\n"
        "  hint: did you mean \"retries\"?\n"
        "/dags/x.yaml:5:9: error: unknown template variable \"dss\"\n"
        "    5 |       é {{ dss }}\n"
        "      |         ^\n"
        "  hint: did you mean \"ds\"?");
}

static void mistakes_are_explained(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"", "the file is empty", "smallest DAG"},
        {"description: x", "needs a value for \"tasks\"", "add"},
        {"tasks:", "needs a value for \"tasks\"", "the key is empty"},
        {"tasks: {}", "has no tasks", "hello"},
        {"tasks: [a]", "must be a map", "key: value"},
        {"etl: {tasks: {a: }}", "not at the top", "rota import"},
        {"tasks: {a: , a: }", "duplicate key \"a\"", "line 1"},
        {"tasks: {a.b: }", "cannot be the name of a task", "letters"},
        {"tasks: {a: echo}", "\"a\" must be a map", "key: value"},
        {"tasks: {load: , b: {dependencies: [laod]}}", "there is no task \"laod\"", "\"load\"?"},
        {"tasks: {a: {dependencies: a}}", "cycle: a -> a", "remove"},
        {"tasks: {z: {dependencies: a}, a: {dependencies: c}, b: {dependencies: a}, c: "
         "{dependencies: b}}",
         "cycle: a -> b -> c -> a\n", "\"b\" waits for \"a\""},
        {"tasks: {a: {depends_on: b}}", "unknown key", "\"dependencies\"?"},
        {"default_args: {start_date: 2026-01-01}\n" ONE_TASK, "unknown key", "top of the file"},
        {"default_args: {shell: x}\n" ONE_TASK, "unknown key", "belongs in a task"},
        {"retries: 1\n" ONE_TASK, "unknown key", "default_args"},
        {"tasks: {a: {retry_delay: soon}}", "not a duration", "5m"},
        {"tasks: {a: {retries: -1}}", "out of range", "from 0"},
        {"tasks: {a: {trigger_rule: all_sucess}}", "not a known value", "all_success"},
        {"tasks: {a: {command: echo hi}}", "list of arguments", "shell"},
        {"tasks: {a: {command: []}}", "names no program", "program"},
        {"tasks: {a: {shell: }}", "\"shell\" is empty", "join point"},
        {"tasks: {a: {shell: x, sql: y}}", "both \"shell\" and \"sql\"", "two tasks"},
        {"tasks: {a: {shell: x, parameters: [1]}}", "only for a task with \"sql\"", "remove"},
        {"tasks: {a: {sensor: {}}}", "only for a task with something to run", "remove"},
        {"tasks: {a: {shell: x, env: {A-B: 1}}}", "name of a variable", "letters"},
        {"tasks: {a: {sql: missing.sql}}", "cannot read /dags/missing.sql", "folder"},
        {"tasks: {a: {command: [x, {{ ds }}]}}", "a key must be text", "quotes"},
        {"tasks: {a: {shell: 'x {{ ds'}}", "never closed", "add }}"},
        {"tasks: {a: {shell: '{{ }}'}}", "cannot read the template", "{{ ds }}"},
        {"tasks: {a: {sql: \"select '{{\\\"a\\\"}}'\"}}", "cannot read the template",
         "plain braces"},
        {"tasks: {a: {shell: '{{ ds | upper }}'}}", "unknown filter", "add_days"},
        {"tasks: {a: {shell: '{{ ds.year }}'}}", "has no keys", "remove"},
        {"params: {p: 1}\ntasks: {a: {shell: '{{ params.p }}'}}", "shell text", "env: {VALUE"},
        {"tasks: {a: {for_each: [1], sql: '{{ item }}'}}", "SQL text", "parameters: ["},
        {"tasks: {a: {shell: '{{ run_id }}'}}", "shell text", "env"},
        {"tasks: {a: {command: [x, '{{ secrets.token }}']}}", "only through \"env\"", "env: {"},
        {"tasks: {a: {shell: x, env: {T: '{{ secrets.token | json }}'}}}", "not for secrets",
         "remove"},
        {"params: {jobs: 1}\ntasks: {a: {command: [x, '{{ params.job }}']}}", "no parameter",
         "\"jobs\"?"},
        {"tasks: {a: {command: [x, '{{ item }}']}}", "needs a for_each", "for_each"},
        {"tasks: {a: {for_each: [{id: 1}], command: [x, '{{ item.di }}']}}", "no key \"di\"",
         "\"id\"?"},
        {"tasks: {a: {shell: x}, b: {command: [x, '{{ outputs.a.k }}']}}", "without waiting",
         "add \"a\""},
        {"tasks: {a: , b: {for_each: a.k}}", "has no output", "command"},
        {"tasks: {a: {for_each: 'x, y'}}", "does not name a list", "[a, b]"},
        {"params: {p: 1}\ntasks: {a: {for_each: params.p}}", "is not a list", "default"},
        {"tasks: {a: {pool: write}}", "pool \"write\" is not declared", "\"writes\"?"},
        {"tasks: {a: {pool: writes, pool_slots: 3}}", "could never start", "pool_slots"},
        {"tasks: {a: {connection: other}}", "is not declared", "/etc/rota.yaml"},
        {"tasks: {a: {shell: x, env: {T: '{{ secrets.absent }}'}}}", "is not declared", "secrets:"},
        {"tasks: {a: {outlets: ['{{ ds }}']}}", "same for every run", "matrix"},
        {"notify: [fail]\n" ONE_TASK, "not a known value", "failure"},
        {"timezone: Mars/Olympus\n" ONE_TASK, "not a known time zone", "IANA"},
        {"schedule: 0 0 30 2 *\n" ONE_TASK, "can never fire", "L"},
        {"schedule: ['0 1 * * *']\n" ONE_TASK, "name of an asset", "stand alone"},
        {"start_date: 01/02/2026\n" ONE_TASK, "day or the month first", "2026-03-09"},
        {"start_date: 2026-02-01\nend_date: 2026-01-01\n" ONE_TASK, "before start_date", "swap"},
        {"schedule: '@yearly'\nstart_date: 2026-02-01\nend_date: 2026-03-01\n" ONE_TASK,
         "never fire", "widen"},
        {"schedule: '@daily'\nparams: {p: }\n" ONE_TASK, "has no default", "give it one"},
        {"matrix: [a]\n" ONE_TASK, "must be a map", "key: value"},
        {"default_args: [a]\n" ONE_TASK, "must be a map", "key: value"},
        {"name: x\n" ONE_TASK, "unknown key \"name\"", "named after its file"},
        {"Schedule: '@daily'\n" ONE_TASK, "unknown key \"Schedule\"", "\"schedule\"?"},
        {"deadline: 1:30\n" ONE_TASK, "\"1:30\" is not a duration", "1h30m"},
        {"tasks: {a: {operator: x}}", "unknown key \"operator\"", "rota import"},
        {"tasks: {a: , b: , c: {dependencies: 'a, b'}}", "no task \"a, b\"", "list: [a, b]"},
        {"tasks: {a: {shell: x, env: {A: [1]}}}", "\"A\" must be a single value", "quotes"},
        {"tasks: {a: {command: ['{{ params }}']}}", "does not say which", "params.NAME"},
        {"tasks: {a: {shell: '{{ zzzzz }}'}}", "unknown template variable", "use ds, ts"},
        {"tasks: {a: {shell: '{{ ds | jsn }}'}}", "unknown filter", "\"json\"?"},
        {"tasks: {a: {shell: '{{ ds | add_days(36526) }}'}}", "within 100 years", "add_days(-1)"},
        {"tasks: {a: {for_each: params.p}}", "no parameter \"p\"", "params: {p: DEFAULT}"},
        {"params: {p: {a: 1}}\ntasks: {a: {command: ['{{ params.p.zzz }}']}}", "no key \"zzz\"",
         "the keys are a"},
        {"params: {p: 1}\ntasks: {a: {pool: '{{ params.p }}'}}", "same for every run", "matrix"},
        {"matrix: {m: []}\n" ONE_TASK, "has no values", "at least one"},
        {"matrix: {m: [a b, a/b]}\n" ONE_TASK, "two DAGs the name \"x_a_b\"", "respell"},
        {"matrix: {m: [a]}\nparams: {m: b}\n" ONE_TASK, "in the matrix too", "remove"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const DagFile file = load_yaml(cases[i][0]);
        if (!file.error || file.dag_count)
            fail_msg("this loaded: %s", cases[i][0]);
        assert_contains(file.error, cases[i][1]);
        assert_contains(strstr(file.error, "hint:"), cases[i][2]);
    }
}

static void a_secret_written_in_the_file_is_not_quoted(void **state)
{
    (void)state;
    assert_lacks(load_yaml("webhook: https://hooks.example/abc123\n" ONE_TASK).error, "abc123");
}

static void a_value_in_an_inline_script_is_a_warning(void **state)
{
    (void)state;
    assert_contains(
        load_yaml("tasks: {a: {for_each: [x], command: [bash, -ec, 'rm {{ item }}']}}").warnings,
        "as code");
}

static void a_template_in_data_is_a_warning(void **state)
{
    (void)state;
    assert_contains(load_yaml("params: {day: '{{ ds }}'}\n" ONE_TASK).warnings, "not filled in");
}

static void an_undeclared_name_is_only_a_warning_without_a_settings_file(void **state)
{
    (void)state;
    static const char pooled[] = "tasks: {a: {pool: p}}";
    const DagFile file = load_text(test_arena(), "/x.yaml", pooled, strlen(pooled), &(Settings){0});
    assert_int_equal(file.dag_count, 1);
    assert_contains(file.warnings, "there is no settings file");
}

static void a_fault_in_the_defaults_is_reported_once(void **state)
{
    (void)state;
    const char *error = load_yaml("default_args: {cwd: '{{ dss }}', pool: '{{ ds }}'}\n"
                                  "matrix: {m: [a, b]}\ntasks: {a: {shell: x}, b: {shell: x}}")
                            .error;
    assert_contains(error, ":1:22: error: unknown template variable");
    assert_lacks(strstr(error, ":1:41: error: {{ ds }} cannot stand") + strlen(":1:41: error"),
                 "error");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_error_shows_place_line_and_fix),
        cmocka_unit_test(mistakes_are_explained),
        cmocka_unit_test(a_secret_written_in_the_file_is_not_quoted),
        cmocka_unit_test(a_value_in_an_inline_script_is_a_warning),
        cmocka_unit_test(a_template_in_data_is_a_warning),
        cmocka_unit_test(an_undeclared_name_is_only_a_warning_without_a_settings_file),
        cmocka_unit_test(a_fault_in_the_defaults_is_reported_once),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
