#include "scheduler/dag/load.h"
#include "tests/support/sandbox.h"

#include <unistd.h>

#define ONE_TASK "tasks: {a: }\n"

static const Settings settings = {
    .path = "/etc/rota.yaml",
    .secrets = {(const Declared[]){{"token"}, {"ops"}}, 2},
    .connections = {(const Declared[]){{"warehouse"}}, 1},
    .pools = (const Pool[]){{"writes", 2}},
    .pool_count = 1,
};

static DagFile load(const char *yaml)
{
    return load_text(test_arena(), "/dags/x.yaml", yaml, strlen(yaml), &settings);
}

static const Dag *dag_of(const char *yaml)
{
    const DagFile file = load(yaml);
    if (file.error)
        fail_msg("%s", file.error);
    return file.dags;
}

static void every_key_is_read(void **state)
{
    (void)state;
    const Dag *dag = dag_of(
        "description: All of it\ntags: [a, b]\nschedule: 0 6 * * *\ntimezone: Asia/Tokyo\n"
        "start_date: 2026-01-01\nend_date: 2026-02-01T00:00Z\ncatchup: yes\nmax_active_runs: 2\n"
        "max_active_tasks: 3\ndagrun_timeout: 2h\ndeadline: 3h\nnotify: [start, "
        "recovery]\nwebhook: ops\n"
        "x-patient: &patient {retry_delay: 1h, retry_exponential_backoff: true}\n"
        "default_args: {retries: 2, pool: writes, env: {A: one, B: two}, resources: {cpus: 4}}\n"
        "tasks:\n"
        "  last:\n"
        "    <<: *patient\n"
        "    for_each: first.rows\n"
        "    shell: echo\n    description: The end\n"
        "    env: {B: '{{ secrets.token }}', C: '{{ secrets.token }}'}\n"
        "    trigger_rule: none_failed\n    pool_slots: 2\n    outlets: [scores]\n"
        "    executor: slurm\n    resources: {memory: 2GiB, partition: big, time_limit: 1d}\n"
        "  first:\n"
        "    sql: select $1, $2\n    parameters: [x, null]\n    connection: warehouse\n"
        "    pool: null\n    sensor: {timeout: 1h, soft_fail: true}\n    execution_timeout: 90\n"
        "    allow_failure: true\n    depends_on_past: true\n");
    assert_string_equal(dag->name, "x");
    assert_string_equal(dag->folder, "/dags");
    assert_true(dag->start_date == test_time("2025-12-31T15:00Z") &&
                dag->end_date == test_time("2026-02-01"));
    assert_true(dag->catchup && dag->max_active_runs == 2 && dag->max_active_tasks == 3);
    assert_true(dag->dagrun_timeout == 2 * HOUR && dag->deadline == 3 * HOUR &&
                dag->tags.count == 2);
    assert_int_equal(dag->notify, NOTIFY_START | NOTIFY_RECOVERY);
    assert_string_equal(dag->webhook, "ops");
    assert_string_equal(dag->description, "All of it");
    assert_string_equal(dag->tags.items[1], "b");

    const Task *first = &dag->tasks[0];
    assert_ptr_equal(dag_find_task(dag, "first"), first);
    assert_true(first->kind == &sql_kind && !first->pool && !first->env.count &&
                first->retries == 2);
    assert_true(first->parameters.count == 2 && !first->parameters.items[1]);
    assert_true(first->sensor.enabled && first->sensor.soft_fail && first->sensor.timeout == HOUR);
    assert_true(first->sensor.poke_interval == MINUTE && first->execution_timeout == 90 * SECOND);
    assert_true(first->allow_failure && first->depends_on_past && first->retry_delay == 5 * MINUTE);
    assert_string_equal(first->connection, "warehouse");

    const Task *last = &dag->tasks[1];
    assert_true(last->for_each.kind == FOR_EACH_OUTPUT && last->for_each.source == 0);
    assert_true(last->dependencies.count == 1 && first->dependents.items[0] == 1);
    assert_true(last->env.count == 3 && last->secrets.count == 1 && !last->sensor.enabled);
    assert_true(last->retry_delay == HOUR && last->retry_exponential_backoff &&
                last->max_retry_delay == DAY);
    assert_true(last->trigger_rule == TRIGGER_NONE_FAILED && last->pool_slots == 2);
    assert_true(last->executor == EXECUTOR_SLURM && last->resources.cpus == 4);
    assert_true(last->resources.memory == INT64_C(2) << 30 && last->resources.time_limit == DAY);
    assert_string_equal(last->outlets.items[0], "scores");
    assert_string_equal(last->resources.partition, "big");
    assert_string_equal(last->description, "The end");
    assert_string_equal(last->env.items[0].name, "A");
    assert_int_equal(dag_of(ONE_TASK)->notify, NOTIFY_FAILURE);
    assert_int_equal(dag_of("notify: []\n" ONE_TASK)->notify, 0);
}

static void an_error_shows_place_line_and_fix(void **state)
{
    (void)state;
    assert_string_equal(
        load("tasks:\n  a:\n    retrys: 1\n    shell: |\n      é {{ dss }}\n").error,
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
        const DagFile file = load(cases[i][0]);
        if (!file.error || file.dag_count)
            fail_msg("this loaded: %s", cases[i][0]);
        assert_contains(file.error, cases[i][1]);
        assert_contains(strstr(file.error, "hint:"), cases[i][2]);
    }
    assert_lacks(load("webhook: https://hooks.example/abc123\n" ONE_TASK).error, "abc123");
}

static void doubtful_things_are_warnings(void **state)
{
    (void)state;
    assert_contains(
        load("tasks: {a: {for_each: [x], command: [bash, -ec, 'rm {{ item }}']}}").warnings,
        "as code");
    assert_contains(load("params: {day: '{{ ds }}'}\n" ONE_TASK).warnings, "not filled in");
    static const char pooled[] = "tasks: {a: {pool: p}}";
    const DagFile file = load_text(test_arena(), "/x.yaml", pooled, strlen(pooled), &(Settings){0});
    assert_int_equal(file.dag_count, 1);
    assert_contains(file.warnings, "there is no settings file");
}

static void a_null_takes_a_variable_away(void **state)
{
    (void)state;
    const EnvList env = dag_of("default_args: {env: {A: 1, B: 2, C: 3}}\n"
                               "tasks: {a: {shell: x, env: {A: null, B: 'null', C: ~}}}")
                            ->tasks->env;
    assert_int_equal(env.count, 1);
    assert_string_equal(env.items[0].value, "null");
}

static void a_fault_in_the_defaults_is_reported_once(void **state)
{
    (void)state;
    const char *error = load("default_args: {cwd: '{{ dss }}', pool: '{{ ds }}'}\n"
                             "matrix: {m: [a, b]}\ntasks: {a: {shell: x}, b: {shell: x}}")
                            .error;
    assert_contains(error, ":1:22: error: unknown template variable");
    assert_lacks(strstr(error, ":1:41: error: {{ ds }} cannot stand") + strlen(":1:41: error"),
                 "error");
}

static void a_matrix_gives_a_dag_for_each_combination(void **state)
{
    (void)state;
    const DagFile file =
        load("matrix: {media: [image, audio], shard: [1, 02]}\n"
             "schedule: ['loaded/{{ params.media }}']\n"
             "tasks: {a: {outlets: 'done/{{ params.media }}/{{ params.shard }}'}}");
    assert_int_equal(file.dag_count, 4);
    assert_string_equal(file.dags[0].name, "x_image_1");
    assert_string_equal(file.dags[3].name, "x_audio_02");
    assert_string_equal(file.dags[3].assets.items[0], "loaded/audio");
    assert_string_equal(file.dags[3].tasks[0].outlets.items[0], "done/audio/02");
}

static const char *merged(const Dag *dag, const char *argument)
{
    Error err;
    json_t *params =
        dag_merge_params(dag, (TextList){(const char *[]){"must=x", argument}, 2}, &err);
    const char *text = params ? arena_adopt(test_arena(), json_dumps(params, JSON_COMPACT))
                              : test_printf("%s; %s", err.message, err.hint);
    json_decref(params);
    return text;
}

static void parameters_keep_their_spelling(void **state)
{
    (void)state;
    const Dag *dag = dag_of(
        "matrix: {m: [a]}\n"
        "params: {jobs: 1, must: , text: '7', ids: [no, 08, '1:30', 1.10, 2.5, true]}\n" ONE_TASK);
    assert_string_equal(
        merged(dag, "jobs=4"),
        "{\"m\":\"a\",\"jobs\":4,\"must\":\"x\",\"text\":\"7\",\"ids\":[\"no\",\"08\",\"1:30\","
        "\"1.10\",2.5,true]}");
    static const char *const cases[][2] = {
        {"jobs=007", "\"jobs\":\"007\""},
        {"text=8", "\"text\":\"8\""},
        {"text=a=[b]", "\"text\":\"a=[b]\""},
        {"ids=[a, 2]", "\"ids\":[\"a\",2]"},
        {"ids=[3.5, 3.10]", "\"ids\":[3.5,\"3.10\"]"},
        {"ids=[\"\\ud83d\\ude00\"]", "\"ids\":[\"\U0001f600\"]"},
        {"ids=", "must be a list"},
        {"zzz=1", "its parameters are m, jobs, must, text, ids"},
        {"ids=a", "must be a list; write --param 'ids=[a, b]'"},
        {"job=2", "has no parameter \"job\"; did you mean \"jobs\"?"},
        {"jobs", "has no value"},
        {"m=b", "the matrix fixes"},
        {"text=\xff", "UTF-8"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_contains(merged(dag, cases[i][0]), cases[i][1]);
    Error err;
    assert_null(dag_merge_params(dag, (TextList){0}, &err));
    assert_string_equal(err.hint, "add --param must=VALUE");
}

static void the_next_run_honours_dates_and_catchup(void **state)
{
    (void)state;
    static const struct {
        const char *keys, *latest, *next;
    } cases[] = {
        {"", NULL, "2026-01-10"},
        {"", "2026-01-02", "2026-01-10"},
        {"", "2026-01-10", "2026-01-11"},
        {"start_date: 2026-02-01", NULL, "2026-02-01"},
        {"end_date: 2026-01-05", NULL, "2026-01-05"},
        {"end_date: 2026-01-05", "2026-01-05", NULL},
        {"catchup: true", NULL, "2026-01-10"},
        {"catchup: true\nstart_date: 2026-01-01", NULL, "2026-01-01"},
        {"catchup: true\nstart_date: 2026-01-01", "2026-01-02", "2026-01-03"},
    };
    const Timestamp now = test_time("2026-01-10T12:00Z");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const Dag *dag = dag_of(test_printf("schedule: '@daily'\n%s\n" ONE_TASK, cases[i].keys));
        assert_int_equal(
            dag_next_run(dag, cases[i].latest ? test_time(cases[i].latest) : TIMESTAMP_NONE, now),
            cases[i].next ? test_time(cases[i].next) : TIMESTAMP_NEVER);
    }
    const Dag *once = dag_of("schedule: '@once'\nstart_date: 2026-01-03\n" ONE_TASK);
    assert_int_equal(dag_next_run(once, TIMESTAMP_NONE, now), test_time("2026-01-03"));
    assert_int_equal(dag_next_run(once, test_time("2026-01-01"), now), TIMESTAMP_NEVER);
    assert_int_equal(dag_next_run(dag_of(ONE_TASK), TIMESTAMP_NONE, now), TIMESTAMP_NEVER);
}

static void a_definition_needs_no_files(void **state)
{
    (void)state;
    sandbox_write("sql/q.sql", "\xef\xbb\xbfselect 'é',\r\n'{{ ds }}'");
    sandbox_write("m.yml", "matrix: {v: [a, b]}\ntasks: {q: {sql: sql/q.sql, pool: writes}}");
    const DagFile file = load_file(test_arena(), sandbox_path("m.yml"), &settings);
    const char *definition = arena_adopt(test_arena(), dag_definition(&file.dags[1]));
    assert_int_equal(unlink("sql/q.sql") + unlink("m.yml"), 0);

    Error err;
    const Dag *dag = dag_from_definition(test_arena(), definition, &err);
    assert_ok(dag, &err);
    assert_string_equal(dag->name, "m_b");
    assert_string_equal(dag->file, sandbox_path("m.yml"));
    assert_string_equal(dag->tasks[0].sql, "select 'é',\n'{{ ds }}'");
    assert_string_equal(arena_adopt(test_arena(), dag_definition(dag)), definition);
    assert_null(dag_from_definition(test_arena(), "{\"format\": 2}", &err));
    assert_contains(err.hint, "upgrade");
    assert_null(dag_from_definition(test_arena(),
                                    "{\"format\": 1, \"file\": \"/d.yaml\", \"variant\": 0,"
                                    " \"yaml\": \"tasks: {q: {sql: q.sql}}\", \"sql_files\": {}}",
                                    &err));
    assert_contains(err.message,
                    "does not load here\n/d.yaml:1:18: error: the definition lacks q.sql");

    sandbox_write("sql/q.sql", "select 1;\nselect {{ run_id }}");
    sandbox_write("m.yml", "tasks: {q: {sql: sql/q.sql}}");
    assert_contains(load_file(test_arena(), sandbox_path("m.yml"), NULL).error,
                    "sql/q.sql:2:8: error");
}

static void sql_files_are_text_in_any_encoding(void **state)
{
    (void)state;
    static const struct {
        const char *bytes;
        size_t length;
        const char *sql, *problem;
    } cases[] = {
        {"\xff\xfe\xe9\0\r\0\n\0", 8, "é\n", ""},
        {"select '\xe9'\r\n", 12, "select 'é'\n", "so it is read as Windows-1252"},
        {"select 1\0\0\0\1", 12, NULL, "my q.SQL is not text"},
    };
    sandbox_write("d.yaml", "tasks: {q: {sql: ./my q.SQL}}");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sandbox_write_bytes("my q.SQL", cases[i].bytes, cases[i].length);
        const DagFile file = load_file(test_arena(), sandbox_path("d.yaml"), NULL);
        assert_true(text_equal(file.dag_count ? file.dags->tasks->sql : NULL, cases[i].sql));
        assert_contains(file.error      ? file.error
                        : file.warnings ? file.warnings
                                        : "",
                        cases[i].problem);
    }

    sandbox_write("half.sql", test_printf("%*s", LOAD_MAX_SQL_BYTES / 2 + 1, ""));
    sandbox_write("d.yaml",
                  "tasks: {a: {sql: half.sql}, b: {sql: half.sql}, c: {sql: ./half.sql}}");
    assert_contains(load_file(test_arena(), sandbox_path("d.yaml"), NULL).error,
                    ":1:58: error: the SQL files of this DAG pass the limit of 16");
}

enum {
    MODEL_TASKS = 150
};

typedef struct {
    bool upstream[MODEL_TASKS][MODEL_TASKS]; /* [task][of it] */
    int64_t weights[MODEL_TASKS];
    int rules[MODEL_TASKS];
} Model;

/* Tasks wait only for lower numbers, and are written highest first. */
static const char *random_tasks(Random *random, Model *model)
{
    static const char *const rules[] = {"downstream", "upstream", "absolute"};
    const char *yaml = "";
    for (int i = 0; i < MODEL_TASKS; i++) {
        const char *parents = "";
        for (int64_t links = i ? random_between(random, 0, 3) : 0; links > 0; links--) {
            const int parent = (int)random_between(random, 0, i - 1);
            parents = test_printf("%st%d, ", parents, parent);
            for (int k = 0; k < i; k++)
                model->upstream[i][k] |= k == parent || model->upstream[parent][k];
        }
        model->weights[i] = random_between(random, -5, 100);
        model->rules[i] = (int)random_between(random, 0, 2);
        yaml = test_printf(
            "  t%d: {shell: x, dependencies: [%s], priority_weight: %d, weight_rule: %s}\n%s", i,
            parents, (int)model->weights[i], rules[model->rules[i]], yaml);
    }
    return yaml;
}

static void random_graphs_agree_with_a_model(void **state)
{
    (void)state;
    Random random = {2};
    for (int round = 0; round < 10; round++) {
        Model *model = ARENA_NEW(test_arena(), Model);
        const char *tasks = random_tasks(&random, model);
        const Dag *dag = dag_of(test_printf("tasks:\n%s", tasks));
        for (int i = 0; i < MODEL_TASKS; i++) {
            const Task *task = dag_find_task(dag, test_printf("t%d", i));
            int64_t priority = model->weights[i];
            for (int k = 0; k < MODEL_TASKS; k++)
                if (model->rules[i] == 0 ? model->upstream[k][i]
                                         : model->rules[i] == 1 && model->upstream[i][k])
                    priority += model->weights[k];
            assert_int_equal(task->priority, priority);
            for (size_t k = 0; k < task->dependencies.count; k++)
                assert_true(&dag->tasks[task->dependencies.items[k]] < task);
        }
        for (int source = 0; source < MODEL_TASKS - 1; source += 7) {
            const DagFile file = load(test_printf(
                "tasks:\n%s  reader: {dependencies: t%d, command: [x, '{{ outputs.t%d }}']}", tasks,
                MODEL_TASKS - 1, source));
            assert_int_equal(!file.error, model->upstream[MODEL_TASKS - 1][source]);
        }
    }
}

static const char *repeat(const char *before, const char *after, int count)
{
    Buf text = {0};
    for (int i = 0; i < count; i++)
        buf_printf(&text, "%s%d%s", before, i, after);
    return arena_adopt(test_arena(), buf_take(&text));
}

static void limits_are_stated(void **state)
{
    (void)state;
    const char *values = repeat("v", ", ", 40);
    assert_contains(load(test_printf("tasks:\n%s", repeat("  t", ":\n", DAG_MAX_TASKS + 1))).error,
                    "50,001 tasks, and the limit is 50,000");
    assert_contains(
        load(test_printf("matrix: {a: [%s], b: [%s]}\n" ONE_TASK, values, values)).error,
        "limit of 1,000 DAGs");
    assert_contains(load(test_printf("matrix: {%s}\n" ONE_TASK, repeat("k", ": [a], ", 100))).error,
                    "name pass the limit of 200 bytes");
    assert_contains(
        load(test_printf("tasks: {a: {command: ['{{ item%s }}']}}", repeat(".", "", 65))).error,
        "limit of 64 keys");
    assert_contains(
        load(test_printf("schedule: '%s1 * * * *'\n" ONE_TASK, repeat("", ",", 400))).error,
        "limit of 1000 bytes");
    assert_contains(
        load(test_printf("default_args: {outlets: [%s]}\n" ONE_TASK, repeat("a", ",", 2000))).error,
        "limit of 2,000 values");
    assert_contains(load(test_printf("default_args: {outlets: [%s]}\ntasks:\n%s",
                                     repeat("a", ",", 1500), repeat("  t", ":\n", 1500)))
                        .error,
                    "limit of 2,000,000 values");
    assert_contains(
        load(test_printf("tasks: {a: {for_each: [%s]}}", repeat("", ",", DAG_MAX_ITEMS + 1))).error,
        "limit of 100,000 items");
    assert_contains(
        load(test_printf("tasks:\n%s", repeat("  t", ": {dependencies: no}\n", 500))).error,
        "and 400 more");
}

static void a_long_chain_loads(void **state)
{
    (void)state;
    Buf yaml = {0};
    buf_add(&yaml, "tasks:\n");
    for (int i = 10000; i > 0; i--)
        buf_printf(&yaml, "  t%d: {dependencies: t%d}\n", i, i - 1);
    assert_int_equal(dag_of(test_printf("%s  t0:", yaml.data))->tasks[0].priority, 10001);
    assert_contains(load(test_printf("%s  t0: {dependencies: t10000}", yaml.data)).error,
                    "-> ... -> t10000");
    buf_free(&yaml);
}

static void suggestions_end_where_they_would_take_long(void **state)
{
    (void)state;
    const char *error =
        load(test_printf("tasks:\n%s", repeat("  task", ": {dependencies: tsak1}\n", 20000))).error;
    assert_contains(error, "did you mean \"task1\"?");
    assert_contains(error, "or name one that is there");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_key_is_read),
        cmocka_unit_test(an_error_shows_place_line_and_fix),
        cmocka_unit_test(mistakes_are_explained),
        cmocka_unit_test(doubtful_things_are_warnings),
        cmocka_unit_test(a_null_takes_a_variable_away),
        cmocka_unit_test(a_fault_in_the_defaults_is_reported_once),
        cmocka_unit_test(a_matrix_gives_a_dag_for_each_combination),
        cmocka_unit_test(parameters_keep_their_spelling),
        cmocka_unit_test(the_next_run_honours_dates_and_catchup),
        SANDBOX_TEST(a_definition_needs_no_files),
        SANDBOX_TEST(sql_files_are_text_in_any_encoding),
        cmocka_unit_test(random_graphs_agree_with_a_model),
        cmocka_unit_test(limits_are_stated),
        cmocka_unit_test(a_long_chain_loads),
        cmocka_unit_test(suggestions_end_where_they_would_take_long),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
