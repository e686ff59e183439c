/* What `rota import` makes of dag-factory's YAML. */
#include "common/base/file.h"
#include "scheduler/dag/load.h"
#include "scheduler/dag/template.h"
#include "scheduler/import/import.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

#define BASH "operator: airflow.providers.standard.operators.bash.BashOperator"
#define SQL "operator: airflow.providers.common.sql.operators.sql.SQLExecuteQueryOperator"
#define EMPTY "operator: airflow.operators.empty.EmptyOperator"
#define ONE_TASK "tasks: {a: {" EMPTY "}}"

/* Whatever the outcome, what was written must pass the check. */
static const Process *import(const char *yaml, int status)
{
    sandbox_write("airflow/dags/in.yml", yaml);
    const Process *process = assert_exit(
        START("rota", "import", "airflow/dags/in.yml", "--out", "dags", "--force"), status);
    RUN_OK("rota", "check");
    return process;
}

static const Dag *imported(const char *name)
{
    const DagFile file =
        load_file(test_arena(), sandbox_path(test_printf("dags/%s.yaml", name)), NULL);
    assert_int_equal(file.dag_count, 1);
    return file.dags;
}

static const char *parents_of(const Dag *dag, const char *name)
{
    const Task *task = dag_find_task(dag, name);
    const char *names = "";
    assert_non_null(task);
    for (size_t i = 0; i < task->dependencies.count; i++)
        names = test_printf("%s%s%s", names, i ? " " : "",
                            dag->tasks[task->dependencies.items[i]].name);
    return names;
}

static void defaults_are_layered(void **state)
{
    (void)state;
    sandbox_write("airflow/defaults.yml",
                  "catchup: true\ndefault_args: {retries: 9, owner: ops}\n");
    sandbox_write("airflow/dags/defaults.yml", "default_args: {retries: 3, priority_weight: 4}\n");
    const Process *process = import(
        "default:\n"
        "  default_args: {start_date: 2026-01-01, retry_delay: {__type__: datetime.timedelta, "
        "hours: 1}}\n"
        "  concurrency: 2\n"
        "  schedule: '@hourly'\n"
        "nightly:\n"
        "  description: 'Two: steps'\n"
        "  schedule: 0 3 * * *\n"
        "  dagrun_timeout_sec: 600\n"
        "  default_args: {retry_delay: {__type__: datetime.timedelta, seconds: 90}}\n"
        "  tasks:\n"
        "    - {task_id: load, " BASH ", bash_command: echo 2, dependencies: [fetch], retries: 0}\n"
        "    - {task_id: fetch, " BASH ", bash_command: 'true', outlets: ['s3://raw']}\n"
        "other: {" ONE_TASK "}\n",
        0);
    assert_string_equal(process->out, "wrote dags/nightly.yaml\nwrote dags/other.yaml\n");
    assert_contains(process->err, "defaults.yml:2:28: warning: \"owner\" is left out");
    assert_string_equal(
        sandbox_read("dags/nightly.yaml"),
        "# Converted from in.yml by \"rota import\".\n"
        "description: 'Two: steps'\nschedule: 0 3 * * *\nstart_date: 2026-01-01\n"
        "catchup: true\nmax_active_tasks: 2\ndagrun_timeout: 10m\n"
        "default_args:\n  retries: 3\n  priority_weight: 4\n  retry_delay: 90s\n"
        "tasks:\n  load:\n    dependencies: [fetch]\n    shell: echo 2\n    retries: 0\n"
        "  fetch:\n    shell: \"true\"\n    outlets: ['s3://raw']\n");
    assert_string_equal(imported("other")->schedule.text, "@hourly");
    assert_ptr_equal(imported("other")->tasks[0].kind, &join_kind);
}

static void groups_become_links_between_their_ends(void **state)
{
    (void)state;
    import("d:\n"
           "  default_args: {" EMPTY "}\n"
           "  task_groups:\n"
           "    - {group_name: outer, dependencies: [start], default_args: {retries: 5}}\n"
           "    - {group_name: inner, parent_group_name: outer, dependencies: [a]}\n"
           "  tasks:\n"
           "    end: {dependencies: [outer]}\n"
           "    start: {}\n"
           "    a: {task_group_name: outer}\n"
           "    b: {task_group_name: inner}\n"
           "    c: {task_group_name: inner, dependencies: [b]}\n"
           "    lone.one: {task_group_name: outer}\n",
           0);
    const Dag *dag = imported("d");
    assert_string_equal(parents_of(dag, "outer_a"), "start");
    assert_string_equal(parents_of(dag, "outer_inner_b"), "outer_a");
    assert_string_equal(parents_of(dag, "outer_inner_c"), "outer_inner_b");
    assert_string_equal(parents_of(dag, "end"), "outer_inner_c outer_lone_one");
    assert_int_equal(dag_find_task(dag, "outer_inner_c")->retries, 5);
    assert_int_equal(dag_find_task(dag, "end")->retries, 0);
}

static void schedules_are_converted_or_named(void **state)
{
    (void)state;
    static const struct {
        const char *theirs, *ours;
        int status;
    } cases[] = {
        {"schedule: None", "rota import\".\ntasks:", 0},
        {"schedule_interval: '@daily'", "schedule: '@daily'", 0},
        {"schedule: {__type__: datetime.timedelta, minutes: 90}", "schedule: every 90m", 0},
        {"timetable: {__type__: airflow.timetables.trigger.CronTriggerTimetable, __args__: [0 1 * "
         "* 3], "
         "timezone: Asia/Tokyo}",
         "schedule: 0 1 * * 3\ntimezone: Asia/Tokyo", 0},
        {"schedule: [a, {__type__: airflow.sdk.Asset, uri: b}]", "schedule: [a, b]", 0},
        {"schedule: {datasets: '(a & b) & c'}", "schedule: [a, b, c]", 0},
        {"schedule: {datasets: {__and__: [a, b]}}", "schedule: [a, b]", 0},
        {"start_date: {__type__: datetime.datetime, year: 2026, month: 2, day: 3}",
         "2026-02-03T00:00:00", 0},
        {"start_date: 2 days", "T00:00:00Z", 0},
        {"schedule: {datasets: 'a | b'}", "# TO DO: in.yml:2: cannot convert the schedule", 1},
        {"schedule: {__or__: [a, b]}", "# TO DO: in.yml:2: cannot convert the schedule", 1},
        {"schedule: '@continuous'", "# TO DO: in.yml:2: cannot convert the schedule", 1},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        import(test_printf("d:\n  %s\n  " ONE_TASK, cases[i].theirs), cases[i].status);
        assert_contains(sandbox_read("dags/d.yaml"), cases[i].ours);
    }
}

static void scripts_print_what_they_did_in_airflow(void **state)
{
    (void)state;
    sandbox_write(
        "airflow/dags/job.sh",
        "# it's a comment\n"
        "false | true; false; echo \"unset:$NOT_SET\"\n"
        "echo {{ ds }} {{ macros.ds_add(ds, -7) }} {{ task.task_id }} $DAY\n"
        "echo \"it's {{ params.who }}\" '<{{ params.who }}>' \"$(echo '{{ params['who'] }}')\"\n"
        "TASK=mine; echo $TASK $'it\\'s\\t{{ params.who }}\\t' {{ task.task_id }}\n");
    import("d:\n  params: {who: 'a  $(b)'}\n"
           "  tasks: {t: {" BASH ", bash_command: job.sh, env: {DAY: '{{ tomorrow_ds }}'}}}",
           0);
    Error err;
    RenderedTask task;
    const Dag *dag = imported("d");
    json_t *params = dag_merge_params(dag, (TextList){0}, &err);
    const TemplateContext context = {dag, dag->tasks, .logical_date = 9 * DAY, .params = params};
    assert_ok(template_render_task(test_arena(), &context, &task, &err), &err);
    json_decref(params);

    const char *argv[16] = {"env"};
    size_t count = 1;
    for (size_t i = 0; i < task.env.count; i++)
        argv[count++] = test_printf("%s=%s", task.env.items[i].name, task.env.items[i].value);
    memcpy(argv + count, ARGV("bash", "-euo", "pipefail", "-c", task.shell), 5 * sizeof *argv);
    assert_string_equal(
        assert_exit(process_start(argv), 0)->out,
        "unset:\n1970-01-10 1970-01-03 t 1970-01-11\nit's a  $(b) <a  $(b)> a  $(b)\n"
        "mine it's\ta  $(b)\t t\n");
}

static void sql_values_become_parameters(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"sql: \"select '{{ ds }}' where a = '{{ params.p }}' limit {{ params.p }}\"",
         "select '{{ ds }}' where a = $1 limit $2|{{ params.p }}|{{ params.p }}"},
        {"sql: \"select %s, 7 %% %s;\", parameters: [x, 2]", "select $1, 7 % $2;|x|2"},
        {"sql: \"select %(b)s\", parameters: {a: 1, b: '{{ run_id }}'}", "select $1|{{ run_id }}"},
        {"sql: \"select \\\"it's\\\" /* '; */ where a = {{ params.p }}; -- end\"",
         "select \"it's\" /* '; */ where a = $1; -- end|{{ params.p }}"},
        {"sql: \"select E'a''\\\\'\\\\\\\\' /* /* */ ' */, 'b\\\\' = {{ params.p }}\"",
         "select E'a''\\'\\\\' /* /* */ ' */, 'b\\' = $1|{{ params.p }}"},
        {"sql: [\"select 'a%'\", q.sql]", "select 'a%';\nselect 2;\n"},
    };
    sandbox_write("rota.yaml", "connections: {dw: {env: DW}}");
    sandbox_write("airflow/dags/q.sql", "select 2;\n");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const Process *process =
            import(test_printf("d: {params: {p: 1}, default_args: {conn_id: dw}, tasks: {t: {" SQL
                               ", %s}}}",
                               cases[i][0]),
                   0);
        const Task *task = imported("d")->tasks;
        const char *all = task->sql;
        for (size_t k = 0; k < task->parameters.count; k++)
            all = test_printf("%s|%s", all, task->parameters.items[k]);
        assert_string_equal(all, cases[i][1]);
        assert_string_equal(task->connection, "dw");
        assert_contains(process->err, "the connection \"dw\" is needed");
    }
}

static void a_task_that_cannot_be_converted_fails(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"operator: airflow.operators.python.PythonOperator", "the operator"},
        {"operator: mine.BashOperator, bash_command: x", "the operator"},
        {"retries: 1", "lacks \"operator\""},
        {BASH, "lacks \"bash_command\""},
        {BASH ", bash_command: gone.sh", "template file"},
        {BASH ", bash_command: 'echo {{ task }}'", "{{ task }}"},
        {BASH ", bash_command: '{% if x %}'", "{% if x %}"},
        {BASH ", bash_command: '{{ ti.xcom_pull(\"a\") }}'", "ROTA_OUTPUT"},
        {BASH ", bash_command: \"cat <<'E'\\n{{ run_id }}\\nE\"", "{{ run_id }}"},
        {BASH ", expand: {bash_command: [a]}", "for_each"},
        {SQL ", sql: 'select * from {{ params.p }}'", "not a name"},
        {SQL ", sql: 'select %s; select 2', parameters: [1]", "several statements"},
        {SQL ", sql: \"select DATE '{{ params.p }}'\"", "typed literal"},
        {SQL ", sql: \"select 'a''{{ params.p }}'\"", "part of a string"},
        {SQL ", sql: 'select 1 -- where a = {{ params.p }}'", "comment"},
        {SQL ", sql: \"select E'it\\\\'s = {{ params.p }} '\"", "part of a string"},
        {SQL ", sql: 'select /* /* */ 1 = {{ params.p }} */'", "comment"},
        {SQL ", sql: 'do $x$ begin perform 1 = {{ params.p }} end $x$'", "whole value"},
        {SQL ", sql: 'select %s, %s', parameters: [1]", "each placeholder needs"},
        {SQL ", sql: 'select 1 = {{ var.value.v }}'", "make the variable a parameter"},
        {SQL ", sql: select, conn_id: 'postgres://h/d'", "it is no plain name"},
        {BASH ", bash_command: '{{ params.q }}'", "declare it under \"params\""},
        {BASH ", bash_command: x, env: [a]", "\"env\": it is not a map"},
        {BASH ", bash_command: [x]", "it is not text"},
        {BASH ", bash_command: x, params: {p: 2}", "a second value for the parameter"},
        {SQL ", sql: drop table t, database: other", "\"database\""},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const Process *process =
            import(test_printf("d:\n  params: {p: 1}\n  tasks:\n    t: {%s}", cases[i][0]), 1);
        assert_contains(process->err, "in.yml:4:");
        assert_contains(process->err, cases[i][1]);
        assert_contains(imported("d")->tasks[0].shell, "not converted' >&2; exit 1");
    }
}

static const char *remarks_on(const char *yaml, const char **converted)
{
    sandbox_write("in.yml", yaml);
    Error err;
    Import import;
    assert_ok(import_file(test_arena(), "in.yml", 0, &import, &err), &err);
    *converted = import.dag_count ? import.dags[0].yaml : "";
    const char *remarks = "";
    for (size_t i = 0; i < import.remark_count; i++)
        remarks = test_printf("%s%s", remarks, import.remarks[i].text);
    return remarks;
}

static void rarer_spellings_are_converted_or_named(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"tags: [a, {__join__: [b, c]}]", "tags: [a, bc]", ""},
        {"tags: a", "tags: [a]", ""},
        {"tags: {a: b}", "", "\"tags\": it is not a list"},
        {"task_groups: {g: {dependencies: {b: a}}}", "", "\"dependencies\": it is not a list"},
        {"params: {p: {__type__: airflow.sdk.Param, default: 3}}", "p: 3", "only the default"},
        {"params: {p: }", "p: \"\"", "it is empty text instead"},
        {"params: {a.b: 1}", "", "the parameter name \"a.b\""},
        {"params: [a]", "", "\"params\": it is not a map"},
        {"default_args: [a]", "", "\"default_args\": it is not a map"},
        {"default_args: {retry_exponential_backoff: 2}", "backoff: true", ""},
        {"default_args: {pool: default_pool, retries: }", "pool: null\n  retries: null", ""},
        {"default_args: {pool: p}", "pool: p", "the pool \"p\" is needed"},
        {"default_args: {outlets: [a b]}", "", "cannot convert these outlets"},
        {"dagrun_timeout: {__type__: datetime.timedelta, months: 1}", "", "not a fixed length"},
        {"timezone: Paris", "", "UTC is used instead"},
        {"start_date: {__type__: datetime.datetime, tzinfo: x}", "", "convert this start_date"},
        {"schedule: '@daily'\n  schedule_interval: '@hourly'", "@hourly",
         "the one on line 3 is used"},
        {"timetable: {__type__: a.CronDataIntervalTimetable, cron: 0 1 * * *, run_immediately: "
         "yes}",
         "0 1 * * *", "the end of each interval"},
        {"task_groups: {g: {dependencies: a}}", "", "a group that is empty"},
        {"task_groups: {g: {parent_group_name: g}}", "", "nested in a circle"},
        {"task_groups: {g: {prefix_group_id: true}}", "", "\"prefix_group_id\""},
        {"task_groups: [{}]", "", "not a map with a group_name"},
        {"task_groups: g", "", "no map or list"},
    };
    const char *yaml = NULL;
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const char *remarks = remarks_on(test_printf("d:\n  %s\n  " ONE_TASK, cases[i][0]), &yaml);
        assert_contains(yaml, cases[i][1]);
        assert_contains(remarks, cases[i][2]);
        assert_int_equal(!*remarks, !*cases[i][2]);
    }
}

static void names_that_clash_once_converted_are_told_apart(void **state)
{
    (void)state;
    const char *yaml = NULL;
    assert_contains(remarks_on("a.b: {tasks: {x.y: {" EMPTY "}, x_y: {" EMPTY "}}}\na_b: {" ONE_TASK
                               "}",
                               &yaml),
                    "another DAG is called \"a_b\"");
    assert_contains(yaml, "  x_y: {}\n  x_y_2: {}\n");
}

static void links_between_groups_have_a_limit(void **state)
{
    (void)state;
    Buf tasks = {0};
    for (int i = 0; i < 2 * 1001; i++)
        buf_printf(&tasks, "t%d: {task_group_name: g%d}, ", i, i % 2);
    const char *yaml = NULL;
    assert_contains(remarks_on(test_printf("d: {default_args: {" EMPTY "}, tasks: {%s},"
                                           " task_groups: {g0: {}, g1: {dependencies: g0}}}",
                                           tasks.data),
                               &yaml),
                    "the DAG passes the limit of 1,000,000 links");
    buf_free(&tasks);
}

static void nothing_is_dropped_silently(void **state)
{
    (void)state;
    Buf many = {0};
    for (int i = 0; i < 150; i++)
        buf_printf(&many, "  novel_%d: 1\n", i);
    const Process *process =
        import(test_printf("d:\n  on_failure_callback: a.b\n  tasks:\n"
                           "    t: {" BASH ", bash_command: x, cwd: $ROOT, dependencies: [ghost],\n"
                           "        trigger_rule: all_done_setup_success, skip_on_exit_code: 3}\n%s"
                           "loop: {tasks: {a: {" EMPTY ", dependencies: [a]}}}\nidle: {}\n",
                           many.data),
               1);
    buf_free(&many);
    static const char *const named[] = {"on_failure_callback", "$ROOT",    "ghost", "trigger_rule",
                                        "skip_on_exit_code",   "novel_149"};
    for (size_t i = 0; i < ARRAY_LEN(named); i++)
        assert_contains(sandbox_read("dags/d.yaml"), named[i]);
    assert_contains(process->err, "in.yml:155:3: error: cannot convert \"novel_149\"");
    assert_contains(process->err, "cycle: a -> a");
    assert_contains(process->err, "\"idle\" has no tasks");
    assert_contains(process->err, "157 things were not converted");
    assert_false(file_exists("dags/loop.yaml"));
}

static void groups_past_their_depth_are_refused_in_any_order(void **state)
{
    (void)state;
    Buf yaml = {0};
    buf_add(&yaml, "d:\n  task_groups:\n");
    for (int i = 65; i > 1; i--)
        buf_printf(&yaml, "    g%d: {parent_group_name: g%d}\n", i, i - 1);
    buf_add(&yaml, "    g1: {}\n  tasks:\n");
    for (int i = 0; i < 4; i++)
        buf_printf(&yaml, "    t%d: {" EMPTY ", task_group_name: g%d}\n", i, i ? 64 : 65);
    const char *said = import(yaml.data, 1)->err;
    buf_free(&yaml);
    assert_contains(said, "nested in a circle or more than 64 deep");
    assert_contains(said, "1 thing was not converted");
    /* The names of those within 64 groups are cut short, and so have to be told apart. */
    const Task *tasks = imported("d")->tasks;
    assert_string_equal(tasks[0].name, "t0");
    assert_string_equal(tasks[3].name, test_printf("%s_3", tasks[1].name));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(defaults_are_layered),
        SANDBOX_TEST(groups_become_links_between_their_ends),
        SANDBOX_TEST(schedules_are_converted_or_named),
        SANDBOX_TEST(scripts_print_what_they_did_in_airflow),
        SANDBOX_TEST(sql_values_become_parameters),
        SANDBOX_TEST(a_task_that_cannot_be_converted_fails),
        SANDBOX_TEST(rarer_spellings_are_converted_or_named),
        SANDBOX_TEST(names_that_clash_once_converted_are_told_apart),
        SANDBOX_TEST(links_between_groups_have_a_limit),
        SANDBOX_TEST(nothing_is_dropped_silently),
        SANDBOX_TEST(groups_past_their_depth_are_refused_in_any_order),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
