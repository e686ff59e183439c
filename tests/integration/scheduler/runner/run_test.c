/* One run from start to end: tasks, and their logs and outputs. */
#include "tests/support/scheduler/dags.h"

#include <signal.h>
#include <sys/stat.h>

static void tasks_run_as_soon_as_their_dependencies_allow(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n"
                   "  a: {shell: 'touch ~/a; ~/gate b; echo first >>~/trace'}\n"
                   "  b: {shell: 'touch ~/b; ~/gate a; echo first >>~/trace'}\n"
                   "  join: {dependencies: [a, b]}\n"
                   "  c: {dependencies: [join], shell: 'echo last >>~/trace'}\n");
    const json_t *run = process_json(RUN_OK("rota", "run", "d", "--json"));
    assert_string_equal(sandbox_read("trace"), "first\nfirst\nlast\n");
    assert_string_equal(json_string_value(json_object_get(run, "state")), "success");
    assert_int_equal(json_array_size(json_object_get(run, "tasks")), 4);
    assert_string_equal(task_states(1), "a=success b=success join=success c=success");
    assert_sql("SELECT count(*), sum(exit_code) FROM rota.tries", "3|0");
    assert_sql("SELECT count(*) FROM rota.runners", "0");
}

static void tasks_get_their_environment_even_under_cron(void **state)
{
    (void)state;
    write_dag("d", "timezone: Europe/Zurich\n"
                   "tasks:\n"
                   "  show:\n"
                   "    env: {DAY: '{{ ds }}'}\n"
                   "    shell: echo $ROTA_DAG $ROTA_RUN_ID $ROTA_TASK $ROTA_TRY $ROTA_LOGICAL_DATE"
                   " $DAY ${PWD##*/}; rota --version; cat\n"
                   "  elsewhere: {cwd: /usr, command: [pwd]}\n");
    RUN_OK("sh", "-c", "rota=$(command -v rota); PATH=/usr/bin:/bin $rota run d --date 2026-03-09");
    assert_contains(RUN_OK("rota", "logs", "d", "show")->out,
                    "d 1 show 1 2026-03-09T00:00:00+01:00 2026-03-09 dags\nrota ");
    assert_string_equal(RUN_OK("rota", "logs", "1", "elsewhere")->out, "/usr\n");
}

/* Runs a DAG that passes rows on from task to task, and returns the database that they are from. */
static const char *run_dag_with_outputs(void)
{
    const char *other = server_new_database();
    sandbox_write("rota.yaml", test_printf("connections: {site: '%s'}\n", other));
    write_dag("d",
              "params: {word: \"it's `id` $(id) {{ ds }}\"}\n"
              "tasks:\n"
              "  rows:\n"
              "    connection: site\n"
              "    sql: SELECT n, $1 || n AS name, current_database() AS summary"
              " FROM generate_series(1, 2) n\n"
              "    parameters: ['{{ params.word }}']\n"
              "  each:\n"
              "    for_each: rows.name\n"
              "    env: {NAME: '{{ item }}', N: '{{ item_index }}'}\n"
              "    shell: 'echo \"$NAME\"; echo \"{\\\"twice\\\": $((N * 2))}\" >$ROTA_OUTPUT'\n"
              "  sum: {dependencies: [each], command: [echo, '{{ outputs.each.twice }}']}\n"
              "  empty: {sql: SELECT 1 AS n WHERE false}\n"
              "  none: {for_each: empty.n, command: ['false']}\n");
    RUN_OK("rota", "run", "d");
    return other;
}

static void outputs_reach_later_tasks_as_data(void **state)
{
    (void)state;
    const char *other = run_dag_with_outputs();
    assert_string_equal(RUN_OK("rota", "logs", "d", "each[1]")->out, "it's `id` $(id) {{ ds }}2\n");
    assert_string_equal(RUN_OK("rota", "logs", "d", "sum")->out, "[0,2]\n");
    assert_contains(task_states(1), "none=skipped");
    assert_string_equal(sql_text("SELECT summary FROM rota.tasks WHERE task = 'rows'"),
                        sql_text_on(server_connect(other), "SELECT current_database()"));
}

static void a_task_run_alone_reads_the_outputs_of_an_earlier_run(void **state)
{
    (void)state;
    run_dag_with_outputs();
    RUN_OK("rota", "run", "d", "--task", "sum");
    assert_string_equal(RUN_OK("rota", "logs", "d", "sum")->out, "[0,2]\n");
    assert_sql("SELECT string_agg(task, ' ') FROM rota.tries WHERE run_id = 2", "sum");
    assert_contains(assert_exit(START("rota", "retry", "d", "rows"), 2)->err, "task sum alone");
    assert_contains(RUN_OK("rota", "run", "d", "--dry-run", "-p", "word=x y")->out, "-- $1: x y\n");
    assert_string_equal(run_states(), "success success");
}

static void json_shows_numbers_as_they_were_written(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {sql: SELECT 19.99 AS price}}\n");
    assert_contains(RUN_OK("rota", "run", "d", "--json")->out, "\"price\": 19.99\n");
}

static void an_output_is_read_however_it_was_saved(void **state)
{
    (void)state;
    sandbox_write("out", "{\"summary\": \"café\"}\r\n");
    write_dag("d", "tasks:\n"
                   "  bom: {shell: '(printf \"\\357\\273\\277\"; cat ~/out) >$ROTA_OUTPUT'}\n"
                   "  wide: {shell: 'iconv -f UTF-8 -t UTF-16 ~/out >$ROTA_OUTPUT'}\n"
                   "  number: {sql: SELECT 19.99 AS summary}\n"
                   "  twice: {sql: 'SELECT 1 AS summary, 2 AS summary'}\n");
    RUN_OK("rota", "run", "d");
    assert_sql("SELECT summary FROM rota.tasks ORDER BY position", "café\ncafé\n19.99\n2");
    assert_contains(RUN_OK("rota", "logs", "d", "twice")->out,
                    "several columns are named \"summary\", and the output keeps only the last");
}

static void a_task_gets_a_secret_as_it_is_when_the_task_starts(void **state)
{
    (void)state;
    setenv("BEAT", "http://127.0.0.1/beat", 1);
    sandbox_write("token", "old-token");
    sandbox_write("rota.yaml", "secrets: {token: {file: token}}\nheartbeat_url: {env: BEAT}\n");
    write_dag("d", "tasks:\n"
                   "  renew: {shell: 'echo new-token >~/token'}\n"
                   "  use:\n"
                   "    dependencies: [renew]\n"
                   "    env: {T: '{{ secrets.token }}'}\n"
                   "    shell: echo $T ${BEAT-unset} | tee ~/given\n");
    RUN_OK("rota", "run", "d");
    unsetenv("BEAT");
    assert_string_equal(sandbox_read("given"), "new-token unset\n");
    assert_string_equal(RUN_OK("rota", "logs", "d", "use")->out, "*** unset\n");
}

static void few_open_files_lower_the_parallelism(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n"
                   "  list: {sql: 'SELECT generate_series(1, 40) AS n'}\n"
                   "  each: {for_each: list.n, command: ['true']}\n");
    assert_contains(
        RUN_OK("prlimit", "--nofile=40", "rota", "run", "d", "--parallelism", "100")->err,
        "the parallelism is 8, not 100, until the limit on open files (ulimit -Hn) is raised to "
        "132");
}

static void a_task_that_cannot_work_says_why(void **state)
{
    (void)state;
    static const struct {
        const char *task, *log;
    } cases[] = {
        {"command: [no-such-program]", "cannot find the program \"no-such-program\""},
        {"command: [../rota.yaml]", "chmod +x"},
        {"command: [pwd], cwd: /no/such", "cannot start in /no/such"},
        {"shell: 'echo nope >$ROTA_OUTPUT'", "$ROTA_OUTPUT is not JSON: line 1"},
        {"shell: 'head -c 9000000 /dev/zero >$ROTA_OUTPUT'", "more than the limit of 8"},
        {"shell: 'echo 1e999 >$ROTA_OUTPUT'", "hint: write so large a number as text, in quotes"},
        {"shell: 'printf ''\"caf\\351\"'' >$ROTA_OUTPUT'", "hint: write it as UTF-8"},
        {"shell: 'echo ''\"\\u0000\"'' >$ROTA_OUTPUT'", "line 1, column 8: a text holds \\u0000"},
        {"shell: 'printf ''[%.0s'' {1..9999} >$ROTA_OUTPUT'", "maximum parsing depth reached"},
        {"sql: COPY pg_am TO STDOUT", "a sql task cannot COPY from STDIN or to STDOUT"},
        {"command: [../script]", "its first line must name an interpreter"},
        {"command: [echo x]", "a command is a list, with one item for each argument"},
        {"command: [echo, '{{ outputs.big.0.x }}'], dependencies: [big]", "can hold 128 KiB"},
        {"command: [echo, '{{ outputs.big.0.y }}'], dependencies: [big]", "there is no key \"y\""},
        {"command: ['true'], connection: c", "set the variable UNSET_URL"},
        {"shell: 'mkfifo $ROTA_OUTPUT'", "not a plain file"},
        {"shell: 'kill -SEGV $$'", "killed by SIGSEGV"},
        {"shell: 'false | true'", "nothing has been logged"},
        {"shell: 'kill 0; sleep 9'", "killed by SIGTERM"},
        {"sql: \"SELECT 1;\\nSELECT nope\"", "line 2 of the SQL: column \"nope\" does not exist"},
        {"sql: 'BEGIN; CREATE TABLE t ()'", "left a transaction open"},
        {"sql: 'SELECT repeat(n::text, 9999) FROM generate_series(1, 9999) n'",
         "limit of a task's"},
        {"command: [env], env: {S: '{{ secrets.s }}'}", "set the variable UNSET_SECRET"},
    };
    sandbox_write("rota.yaml",
                  "secrets: {s: {env: UNSET_SECRET}}\nconnections: {c: {env: UNSET_URL}}\n");
    sandbox_write("script", "#!/bin/sh\r\ntrue\r\n");
    assert_int_equal(chmod("script", 0755), 0);
    Buf tasks = {0};
    buf_add(&tasks, "  big: {sql: \"SELECT repeat('x', 200000) AS x\"}\n");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        buf_printf(&tasks, "  t%zu: {%s}\n", i, cases[i].task);
    write_dag("d", "tasks:\n%s", arena_adopt(test_arena(), buf_take(&tasks)));
    assert_exit(START("rota", "run", "d"), 1);
    assert_int_equal(sql_int("SELECT count(*) FROM rota.tasks WHERE state = 'failed'"),
                     ARRAY_LEN(cases));
    assert_contains(RUN_OK("rota", "status", "d")->out, "column \"nope\" does not exist");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const Process *logs = RUN_OK("rota", "logs", "d", test_printf("t%zu", i));
        assert_contains(test_printf("%s%s", logs->out, logs->err), cases[i].log);
    }
}

static void a_sql_task_fails_with_the_first_line_of_its_error(void **state)
{
    (void)state;
    sandbox_write("token", "open-sesame");
    sandbox_write("rota.yaml", "secrets: {token: {file: token}}\n");
    write_dag("d", "tasks:\n"
                   "  a:\n"
                   "    sql: |\n"
                   "      DO $$ BEGIN RAISE NOTICE 'rota: error: only a notice';\n"
                   "      RAISE E'no\\topen-sesame\\nsecond line'; END $$\n");
    assert_exit(START("rota", "run", "d"), 1);
    assert_sql("SELECT cause FROM rota.tries", "no\t***");
}

static void retries_back_off(void **state)
{
    (void)state;
    write_dag("d",
              "default_args: {retries: 2, retry_delay: 40ms, retry_exponential_backoff: true}\n"
              "tasks:\n"
              "  flaky: {shell: '[ $ROTA_TRY = 3 ]'}\n"
              "  skips: {shell: exit 99}\n"
              "  below: {dependencies: [skips], command: ['false']}\n"
              "  spare: {shell: exit 3, allow_failure: true, retries: 0}\n"
              "  fallback: {dependencies: [spare], trigger_rule: one_failed, command: ['true']}\n");
    RUN_OK("rota", "run", "d");
    assert_string_equal(task_states(1),
                        "flaky=success skips=skipped below=skipped spare=failed fallback=success");
    assert_sql("SELECT bool_and(b.started_at >= a.ended_at + 2 ^ a.number * interval '20ms'),"
               " count(*) FROM rota.tries a JOIN rota.tries b"
               " ON b.task = a.task AND b.number = a.number + 1",
               "t|2");
}

static void each_try_keeps_its_log(void **state)
{
    (void)state;
    write_dag("d", "default_args: {retries: 2, retry_delay: 0}\n"
                   "tasks: {flaky: {shell: 'echo try $ROTA_TRY; [ $ROTA_TRY = 3 ]'}}\n");
    RUN_OK("rota", "run", "d");
    assert_string_equal(RUN_OK("rota", "logs", "d", "flaky")->out, "try 3\n");
    assert_string_equal(RUN_OK("rota", "logs", "d", "flaky", "--try", "1")->out, "try 1\n");
    const json_t *logs = process_json(RUN_OK("rota", "logs", "d", "flaky", "--json"));
    assert_int_equal(json_array_size(json_object_get(logs, "tries")), 3);

    /* If the log file is gone, its tail comes from the database. */
    RUN_OK("rm", "-r", "state/logs");
    assert_string_equal(RUN_OK("rota", "logs", "d", "flaky")->out, "try 3\n");
}

static void a_failure_fails_the_run_though_its_leaves_succeed(void **state)
{
    (void)state;
    write_dag("d", "notify: []\n"
                   "tasks:\n"
                   "  work: {shell: seq 100; exit 4}\n"
                   "  tidy: {dependencies: [work], trigger_rule: all_done, command: ['true']}\n");
    const Process *run = assert_exit(START("rota", "run", "d"), 1);
    assert_contains(run->out, "work failed: exit code 4");
    assert_contains(run->err, "The log of work ends:\n81\n");
    assert_string_equal(task_states(1), "work=failed tidy=success");
}

static void a_failed_task_can_be_looked_up_afterwards(void **state)
{
    (void)state;
    write_dag("d", "tasks: {work: {shell: seq 100; exit 4}}\n");
    assert_exit(START("rota", "run", "d"), 1);
    assert_string_equal(RUN_OK("rota", "logs", "d", "work", "--tail", "2")->out, "99\n100\n");
    RUN_OK("rm", "-r", "state/logs");
    assert_string_equal(RUN_OK("rota", "logs", "d", "work", "--tail", "2")->out, "99\n100\n");
    assert_contains(RUN_OK("rota", "status")->out, "work failed: exit code 4");
    assert_contains(assert_exit(START("rota", "logs", "d", "wrok"), 2)->err, "\"work\"");
    assert_contains(assert_exit(START("rota", "status", "7"), 2)->err, "there is no run 7");
}

static void ctrl_c_cancels_the_run(void **state)
{
    (void)state;
    write_dag("d",
              "tasks:\n"
              "  a: {shell: 'trap \"echo tidied >>~/trace\" EXIT; echo $$ >~/pid; sleep 600'}\n"
              "  b: {dependencies: [a], command: ['true']}\n");
    Process *run = START("rota", "run", "d");
    const pid_t task = await_pid("pid");
    process_signal(run, SIGINT);
    assert_exit(run, 1);
    assert_false(is_alive(task));
    assert_string_equal(sandbox_read("trace"), "tidied\n");
    assert_string_equal(task_states(1), "a=cancelled b=cancelled");
    assert_string_equal(run_states(), "cancelled");
}

static void a_terminal_shows_live_progress(void **state)
{
    (void)state;
    write_dag("d", "tasks: {slow: {shell: '~/gate go'}}\n");
    Process *run =
        START("env", "TERM=xterm", "COLUMNS=80", "script", "-qefc", "rota run d", "screen");
    WAIT_FOR(strstr(sandbox_read("screen"), "d #1: 0 of 1 done, 1 running"));
    open_gate("go");
    assert_contains(assert_exit(run, 0)->out, "\033[32msuccess");
}

static void closed_standard_streams_do_no_harm(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {command: [echo, hello]}}\n");
    RUN_OK("sh", "-c", "rota run d >&- 2>&- && rota run d <&- >&- 2>&-");
    assert_string_equal(run_states(), "success success");
}

static void any_bytes_pass_through_a_log(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: 'head -c 65536 /dev/zero; printf \"\\377\"'}}\n");
    RUN_OK("rota", "run", "d");
    assert_string_equal(RUN_OK("sh", "-c", "rota logs d a | wc -c")->out, "65537\n");
    assert_sql("SELECT length(log_tail) > 0 FROM rota.tries", "t");
}

static void a_flood_of_output_costs_no_memory(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "max_log_size: 64MiB\n");
    write_dag("d", "tasks:\n"
                   "  a:\n"
                   "    shell: |\n"
                   "      peak() { awk '/VmHWM/ {print $2}' /proc/$PPID/status; }\n"
                   "      before=$(peak); head -c 100M /dev/zero; echo the end\n"
                   "      echo $(($(peak) - before)) >~/growth\n");
    RUN_OK("rota", "run", "d");
    assert_in_range(strtol(sandbox_read("growth"), NULL, 10), 0, 8 * 1024);
    const Process *logs = RUN_OK("sh", "-c", "rota logs d a | tail -c 5000 | tr -d '\\0'");
    assert_contains(logs->out, "left out here (max_log_size is 64");
    assert_contains(logs->out, "the end");
    assert_true(logs->peak_bytes < RUN_OK("rota", "status", "d")->peak_bytes + (8 << 20));
}

static void a_log_on_a_full_disk_is_only_a_warning(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n"
                   "  fill: {shell: 'ln -s /dev/full ${ROTA_OUTPUT%%/*}/talk.1.log'}\n"
                   "  talk: {dependencies: [fill], command: [echo, hello]}\n");
    assert_contains(RUN_OK("rota", "run", "d")->err, "talk.1.log: No space left on device");
    assert_sql("SELECT state, log_tail FROM rota.tries WHERE task = 'talk'", "success|hello\n");
}

static void a_secret_is_masked_as_a_number_too(void **state)
{
    (void)state;
    sandbox_write("pin.txt", "4815\n");
    sandbox_write("rota.yaml", "secrets: {pin: {file: pin.txt}}\n");
    write_dag("d", "tasks: {a: {shell: 'echo [4815, 148150] >$ROTA_OUTPUT'}}\n");
    RUN_OK("rota", "run", "d");
    assert_sql("SELECT output FROM rota.tasks", "[\"***\",148150]");
}

static void a_database_that_cannot_hold_any_text_is_refused(void **state)
{
    (void)state;
    sql_exec("CREATE DATABASE latin TEMPLATE template0 ENCODING LATIN1 LOCALE 'C'");
    const Process *status =
        RUN("rota", "status", "--database", test_printf("%s&dbname=latin", server_url()));
    assert_int_equal(status->status, 2);
    assert_contains(status->err, "encoding is LATIN1");
}

static void a_state_folder_that_is_unusable_is_named(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {command: ['true']}}\n");
    sandbox_write("state/runners", "");
    assert_contains(assert_exit(START("rota", "run", "d"), 1)->err,
                    "hint: make room in the state folder, or name another in ROTA_STATE_DIR");
    RUN_OK("mv", "state/runners", "state/logs");
    assert_exit(START("rota", "run", "d"), 1);
    assert_contains(sql_text("SELECT log_tail FROM rota.tries"),
                    "hint: make room in the state folder, or check who owns it");
}

static void a_name_that_is_no_longer_declared_fails_its_task(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "secrets: {s: {env: HOME}}\npools: {p: 0}\n");
    write_dag("d", "tasks:\n"
                   "  secret: {command: ['true'], env: {S: '{{ secrets.s }}'}}\n"
                   "  pool: {command: ['true'], pool: p}\n");
    RUN_OK("rota", "trigger", "d");
    sandbox_write("rota.yaml", "");
    assert_exit(START("rota", "tick"), 1);
    assert_string_equal(task_states(1), "secret=failed pool=success");
    assert_contains(RUN_OK("rota", "logs", "d", "secret")->out,
                    "no secret \"s\" is declared\n  hint: add it under \"secrets\" in rota.yaml\n");
}

static void commands_work_for_a_plain_role_with_odd_defaults(void **state)
{
    (void)state;
    server_use_odd_role("odd", "pg_catalog");
    sandbox_write("rota.yaml", "pools: {one: 1}\n");
    write_dag("d", "schedule: '@daily'\nstart_date: 2026-02-01\nend_date: 2026-02-02\n"
                   "catchup: true\ndeadline: 1s\n"
                   "default_args: {pool: one, depends_on_past: true}\n"
                   "tasks:\n"
                   "  a: {sql: \"SELECT date '{{ ds }}' AS summary\", outlets: [x]}\n"
                   "  b: {dependencies: [a], sql: SELECT pg_sleep(600), execution_timeout: 100ms,"
                   " allow_failure: true, depends_on_past: false}\n");
    write_dag("after", "schedule: [x]\ntasks: {a: {}}\n");
    assert_lacks(RUN_OK("rota", "tick")->err, "cannot");
    /* A task's own SQL sees the role's defaults, as it would in psql. */
    assert_sql("SELECT summary FROM rota.tasks WHERE summary <> '' ORDER BY run_id",
               "01.02.2026\n02.02.2026");
    RUN_OK("rota", "mark", "d", "b", "success");
    RUN_OK("rota", "retry", "after", "a");
    RUN_OK("rota", "backfill", "d", "--from", "2026-02-01", "--to", "2026-02-01", "--rerun", "all");
    assert_sql("SELECT DISTINCT state FROM rota.runs", "success");
    assert_contains(RUN_OK("rota", "prune", "d", "--older-than", "0")->out, "removed 1 run");
}

static void rows_may_fill_an_output_but_not_pass_it(void **state)
{
    (void)state;
    write_dag("d", "params: {n: 0}\n"
                   "tasks:\n"
                   "  a: {sql: \"SELECT repeat('x', $1) a\", parameters: ['{{ params.n }}']}\n");
    const size_t room = (8 << 20) - strlen("[{'a':''}]");
    RUN_OK("rota", "run", "d", "-p", test_printf("n=%zu", room));
    assert_int_equal(sql_int("SELECT length(output::text) FROM rota.tasks"), 8 << 20);
    assert_contains(
        assert_exit(START("rota", "run", "d", "-p", test_printf("n=%zu", room + 1)), 1)->err,
        "the rows take more than 8 MiB");
}

static void a_run_under_nohup_outlives_its_terminal(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: 'echo $$ >~/pid; ~/gate go'}, b: {dependencies: a}}\n");
    Process *run = START("nohup", "rota", "run", "d");
    await_pid("pid");
    process_signal(run, SIGHUP);
    open_gate("go");
    assert_exit(run, 0);
}

static void a_task_may_bring_its_own_path(void **state)
{
    (void)state;
    sandbox_write("dags/bin/tell", "#!/bin/sh\necho >$ROTA_OUTPUT\n");
    assert_int_equal(chmod("dags/bin/tell", 0755), 0);
    write_dag("d", "tasks: {a: {command: [tell], env: {PATH: bin}}}\n");
    RUN_OK("rota", "run", "d");
    assert_sql("SELECT output FROM rota.tasks", "NULL");
}

static void pgpassword_is_masked_in_a_log(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: 'echo \"is $PGPASSWORD\"'}}\n");
    RUN_OK("env", "PGPASSWORD=open-sesame", "rota", "run", "d");
    assert_string_equal(RUN_OK("rota", "logs", "d", "a")->out, "is ***\n");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SCHEMA_TEST(tasks_run_as_soon_as_their_dependencies_allow),
        SCHEMA_TEST(tasks_get_their_environment_even_under_cron),
        SCHEMA_TEST(outputs_reach_later_tasks_as_data),
        SCHEMA_TEST(a_task_run_alone_reads_the_outputs_of_an_earlier_run),
        SCHEMA_TEST(json_shows_numbers_as_they_were_written),
        SCHEMA_TEST(an_output_is_read_however_it_was_saved),
        SCHEMA_TEST(a_task_gets_a_secret_as_it_is_when_the_task_starts),
        SCHEMA_TEST(few_open_files_lower_the_parallelism),
        SCHEMA_TEST(a_task_that_cannot_work_says_why),
        SCHEMA_TEST(a_sql_task_fails_with_the_first_line_of_its_error),
        SCHEMA_TEST(retries_back_off),
        SCHEMA_TEST(each_try_keeps_its_log),
        SCHEMA_TEST(a_failure_fails_the_run_though_its_leaves_succeed),
        SCHEMA_TEST(a_failed_task_can_be_looked_up_afterwards),
        SCHEMA_TEST(ctrl_c_cancels_the_run),
        SCHEMA_TEST(a_terminal_shows_live_progress),
        SCHEMA_TEST(closed_standard_streams_do_no_harm),
        SCHEMA_TEST(any_bytes_pass_through_a_log),
        SCHEMA_TEST(a_flood_of_output_costs_no_memory),
        SCHEMA_TEST(a_log_on_a_full_disk_is_only_a_warning),
        SCHEMA_TEST(a_secret_is_masked_as_a_number_too),
        SCHEMA_TEST(a_database_that_cannot_hold_any_text_is_refused),
        SCHEMA_TEST(a_state_folder_that_is_unusable_is_named),
        SCHEMA_TEST(a_name_that_is_no_longer_declared_fails_its_task),
        SERVER_TEST(commands_work_for_a_plain_role_with_odd_defaults),
        SCHEMA_TEST(rows_may_fill_an_output_but_not_pass_it),
        SCHEMA_TEST(a_run_under_nohup_outlives_its_terminal),
        SCHEMA_TEST(a_task_may_bring_its_own_path),
        SCHEMA_TEST(pgpassword_is_masked_in_a_log),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
