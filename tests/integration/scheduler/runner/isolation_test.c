/* No work is doubled or sent to the wrong place, and a task inherits nothing by accident. */
#include "tests/support/scheduler/long_task.h"

#include <signal.h>
#include <stdlib.h>

/* Leaves a query on the server that outlives its client, and then goes on with the script. */
#define LEAVE_QUERY(url)                                                                           \
    "psql " url " -c 'SELECT pg_sleep(600)' & "                                                    \
    "until psql " url " -Atc \"SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'\" | "   \
    "grep -q 1; do sleep 0.01; done; kill -KILL $!; wait $! || true; "
#define OWN_URL "\"$ROTA_DATABASE_URL\""
#define SLEEPERS "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"

static void write_script(const char *keys, const char *script)
{
    write_dag("d", "tasks:\n  a:\n    %s\n    shell: |\n      %s\n", keys, script);
}

static void check_no_query_is_left(const char *url)
{
    write_script("", LEAVE_QUERY(OWN_URL) "exit 3");
    const Process *run = assert_exit(START("rota", "run", "d", "--database", url), 1);
    assert_contains(run->err, "exit code 3");
    assert_lacks(run->err, "warning");
    assert_sql(SLEEPERS, "0");
}

static void the_query_of_a_try_that_exits_with_a_code_is_ended(void **state)
{
    (void)state;
    check_no_query_is_left(server_url());
}

static void a_name_in_the_url_or_in_a_service_hides_no_query(void **state)
{
    (void)state;
    check_no_query_is_left(test_printf("%s&application_name=billing", server_url()));
    sandbox_write(".pg_service.conf", "[billing]\napplication_name=billing\n");
    check_no_query_is_left(test_printf("%s&service=billing", server_url()));
}

static void a_renamed_url_is_still_masked(void **state)
{
    (void)state;
    sandbox_write(
        "rota.yaml",
        test_printf("connections: {c: '%s&application_name=x&password=se%%63retsecret'}\n",
                    server_url()));
    write_script("connection: c", "env");
    RUN_OK("rota", "run", "d");
    assert_lacks(RUN_OK("rota", "logs", "d", "a")->out, "retsecret");
}

static void a_role_that_becomes_another_has_its_queries_ended(void **state)
{
    (void)state;
    sql_exec("CREATE ROLE team; CREATE ROLE member LOGIN IN ROLE team;"
             "ALTER ROLE member SET role = team; GRANT pg_read_all_stats TO team");
    write_script(test_printf("env: {ROTA_DATABASE_URL: '%s&user=member'}", server_url()),
                 LEAVE_QUERY(OWN_URL) "exit 3");
    assert_lacks(assert_exit(START("rota", "run", "d"), 1)->err, "warning");
    assert_sql(SLEEPERS, "0");
}

static void end_sleepers(void)
{
    sql_exec("SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity"
             " WHERE wait_event = 'PgSleep'");
}

static void a_retry_waits_for_a_query_that_its_role_may_not_end(void **state)
{
    (void)state;
    sql_exec("CREATE ROLE weak LOGIN");
    write_script(test_printf("retries: 1\n    retry_delay: 0s\n"
                             "    env: {ROTA_DATABASE_URL: '%s&user=weak', STRONG: '%s'}",
                             server_url(), server_url()),
                 "[ $ROTA_TRY = 2 ] && exit; " LEAVE_QUERY("$STRONG") "exit 3");
    Process *run = START("rota", "run", "d");
    WAIT_TO_HEAR(run, "waits to see its queries ended");
    WAIT_FOR(strstr(RUN_OK("rota", "status", "1")->out, "waits to see"));
    assert_sql("SELECT tries FROM rota.tasks", "1");
    end_sleepers();
    assert_exit(run, 0);

    sandbox_write("rota.yaml", "shortage_timeout: 0s\n");
    const char *said = RUN_OK("rota", "run", "d")->err;
    end_sleepers();
    assert_contains(said, "cannot check that its queries have ended");
    assert_contains(strstr(said, "cannot check"), "started, try 2");
}

static void the_query_of_a_success_is_ended_before_it_is_repeated(void **state)
{
    (void)state;
    write_script("", "[ $ROTA_TRY = 2 ] && exit; " LEAVE_QUERY(OWN_URL));
    RUN_OK("rota", "run", "d");
    assert_sql(SLEEPERS, "1");
    RUN_OK("rota", "retry", "1", "a");
    assert_sql(SLEEPERS, "0");
}

static void lose_try(const char *keys, const char *script, const char *warning)
{
    sandbox_write("pid", "");
    write_script(keys, test_printf("%s echo $PPID > ~/pid; ~/gate never", script));
    Process *run = START("rota", "run", "d");
    const pid_t supervisor = await_pid("pid");
    if (warning)
        sandbox_write("url", "");
    kill(supervisor, SIGKILL);
    assert_contains(assert_exit(run, 1)->err, warning ? warning : "lost: its supervisor died");
}

static void queries_are_looked_for_on_the_server_that_the_task_used(void **state)
{
    (void)state;
    const char *url = server_url();
    unsetenv("ROTA_DATABASE_URL"); /* The scheduler moves to a private cluster. */
    lose_try(test_printf("env: {ROTA_DATABASE_URL: '%s'}", url), LEAVE_QUERY(OWN_URL), NULL);
    assert_sql(SLEEPERS, "0");
    lose_try(test_printf("env: {PGHOST: '%s', PGUSER: rota, PGDATABASE: postgres}",
                         PQhost(db_handle(server_db()))),
             LEAVE_QUERY(""), NULL);
    assert_sql(SLEEPERS, "0");

    sandbox_write("url", url);
    sandbox_write("rota.yaml", "connections: {c: {file: url}}\n");
    lose_try("connection: c", "", "cannot check that its queries have ended: \"c\" has no value");
}

static void a_sql_task_needs_no_disk_for_its_rows(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE paid (n int)");
    write_dag("d", "tasks: {a: {retries: 2, retry_delay: 0s, sql: "
                   "\"INSERT INTO paid VALUES (1) RETURNING repeat('x', 9000) AS x\"}}\n");
    RUN_OK("prlimit", "--fsize=4096", "rota", "run", "d");
    assert_sql("SELECT count(*) FROM paid", "1");
    assert_sql("SELECT tries, length(output->0->>'x') FROM rota.tasks", "1|9000");
}

static void a_sql_task_has_succeeded_exactly_if_it_has_committed(void **state)
{
    (void)state;
#define PAY "INSERT INTO paid VALUES (1)"
    static const struct {
        const char *sql;
        const char *state; /* NULL if it depends on a race with the server */
    } cases[] = {
        {PAY " RETURNING repeat('x', 9000000)", "failed"},
        {"COPY (" PAY " RETURNING n) TO STDOUT", "failed"},
        {PAY ", (1)", "failed"}, /* at the commit */
        {PAY "; COPY paid FROM STDIN", "failed"},
        {PAY "; SELECT repeat('x', 1000) FROM generate_series(1, 1000000)", "failed"},
        {PAY "; SELECT repeat('x', 9000000)", NULL},
        {PAY "; COPY paid TO STDOUT", NULL},
        {PAY " RETURNING (repeat('[', 2047) || repeat(']', 2047))::json", "success"},
        {"CALL pay()", "success"},
        {"DO $$ BEGIN " PAY "; COMMIT; END $$", "success"},
    };
    sql_exec("CREATE TABLE paid (n int UNIQUE DEFERRABLE INITIALLY DEFERRED);"
             "CREATE PROCEDURE pay() LANGUAGE plpgsql AS $$ BEGIN " PAY "; COMMIT; END $$");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sql_exec("DELETE FROM paid");
        write_dag("d", "tasks:\n  a:\n    sql: |\n      %s\n", cases[i].sql);
        const Process *run = RUN("rota", "run", "d");
        const char *ended = sql_text("SELECT state FROM rota.tasks ORDER BY run_id DESC LIMIT 1");
        assert_string_equal(ended, sql_int("SELECT count(*) FROM paid") ? "success" : "failed");
        if (cases[i].state)
            assert_string_equal(ended, cases[i].state);
        else if (!run->status)
            assert_contains(run->err, "committed, but has no output");
    }
    write_dag("d",
              "tasks: {a: {sql: VACUUM paid}, b: {sql: 'CREATE INDEX CONCURRENTLY ON paid (n);',"
              " dependencies: [a]}}\n");
    RUN_OK("rota", "run", "d");
}

static void a_sql_task_that_commits_after_its_timeout_has_succeeded(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE paid (n int)");
    write_dag("d", "tasks:\n  a:\n    execution_timeout: 1s\n    sql: |\n"
                   "      DO $$ BEGIN PERFORM pg_sleep(600);\n"
                   "      EXCEPTION WHEN query_canceled THEN " PAY "; END $$\n");
    const Process *run = RUN("rota", "run", "d");
    assert_int_equal(sql_int("SELECT count(*) FROM paid"), run->status == 0);
}

static void rota_in_a_task_leaves_the_tasks_connection_alone(void **state)
{
    (void)state;
    const char *warehouse = server_new_database();
    sandbox_write("rota.yaml", test_printf("connections: {w: '%s'}\n", warehouse));
    write_dag("child", "tasks: {a: {}}\n");
    write_script("connection: w", "rota trigger child");
    assert_contains(assert_exit(START("rota", "run", "d"), 1)->err, "is this task's connection");
    assert_string_equal(sql_text_on(server_connect(warehouse), "SELECT to_regnamespace('rota')"),
                        "NULL");

    /* A connection that leads to another installation may be meant. */
    RUN_OK("rota", "tick", "--database", warehouse);
    RUN_OK("rota", "run", "d");
}

static void a_task_has_a_url_when_libpqs_variables_name_the_database(void **state)
{
    (void)state;
    PGconn *conn = db_handle(server_db());
    write_script("", "psql " OWN_URL " -c 'CREATE TABLE reached ()'");
    RUN_OK("env", "-u", "ROTA_DATABASE_URL", test_printf("PGHOST=%s", PQhost(conn)), "PGUSER=rota",
           test_printf("PGDATABASE=%s", PQdb(conn)), "rota", "run", "d");
    assert_sql("SELECT count(*) FROM reached", "0");
}

static void an_inner_run_is_told_how_to_get_its_secret(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "secrets: {token: {env: API_TOKEN}}\n");
    write_dag("inner", "tasks: {a: {env: {T: '{{ secrets.token }}'}, shell: test $T}}\n");
    write_script("", "rota run inner");
    const char *advice = "env: {API_TOKEN: \"{{ secrets.token }}\"}";
    assert_contains(assert_exit(START("env", "API_TOKEN=abcdefgh", "rota", "run", "d"), 1)->err,
                    advice);
    write_script(advice, "rota run inner");
    RUN_OK("env", "API_TOKEN=abcdefgh", "rota", "run", "d");
}

static void path_can_be_added_to_and_other_variables_get_a_warning(void **state)
{
    (void)state;
    write_script("env: {PATH: '/opt/a:$PATH:/opt/b', PRICE: $5, CODE: 'echo $HOME'}",
                 "echo $PATH > ~/path");
    assert_lacks(RUN_OK("rota", "check")->err, "warning");
    RUN_OK("rota", "run", "d");
    assert_contains(sandbox_read("path"), test_printf(":/opt/a:%s:/opt/b\n", getenv("PATH")));

    static const char *const unfilled[] = {"PATH: '$VENV/bin:${PATH}'", "FLAGS: '-g ${FLAGS}'",
                                           "PYTHONPATH: 'lib:$PYTHONPATH'", "DATA: $HOME/data"};
    for (size_t i = 0; i < ARRAY_LEN(unfilled); i++) {
        write_script(test_printf("env: {%s}", unfilled[i]), "true");
        assert_contains(RUN_OK("rota", "check")->err, "is not filled in");
    }
}

static void a_task_inherits_no_signal_state_descriptor_or_outer_task(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n"
                   "  signals: {command: [grep, '^Sig[BI]', /proc/self/status]}\n"
                   "  files: {command: [ls, /proc/self/fd]}\n"
                   "  input: {command: [readlink, /proc/self/fd/0]}\n"
                   "  variables: {command: [env]}\n");
    RUN_OK("sh", "-c",
           "echo input | env --ignore-signal --block-signal ROTA_TASK=outer ROTA_TRY_ID=outer"
           " ROTA_OUTPUT=outer ROTA_TRY=outer PGAPPNAME=outer ROTA_INTERNAL_CONNECTION_URL=outer"
           " rota run d 7</dev/null");
#define LOG_OF(task) "SELECT log_tail FROM rota.tries WHERE task = '" task "'"
    assert_sql(LOG_OF("signals"), "SigBlk:\t0000000000000000\nSigIgn:\t0000000000000000\n");
    assert_sql(LOG_OF("files"), "0\n1\n2\n3\n"); /* The last is the folder that ls reads. */
    assert_sql(LOG_OF("input"), "/dev/null\n");
    assert_lacks(RUN_OK("rota", "logs", "d", "variables")->out, "=outer");
}

int main(int argc, char **argv)
{
    test_select(argc, argv);
    const struct CMUnitTest tests[] = {
        SCHEMA_TEST(the_query_of_a_try_that_exits_with_a_code_is_ended),
        SCHEMA_TEST(a_name_in_the_url_or_in_a_service_hides_no_query),
        SCHEMA_TEST(a_renamed_url_is_still_masked),
        SCHEMA_TEST(a_role_that_becomes_another_has_its_queries_ended),
        SCHEMA_TEST(a_retry_waits_for_a_query_that_its_role_may_not_end),
        SCHEMA_TEST(the_query_of_a_success_is_ended_before_it_is_repeated),
        SCHEMA_TEST(queries_are_looked_for_on_the_server_that_the_task_used),
        SERVER_TEST(a_sql_task_needs_no_disk_for_its_rows),
        SERVER_TEST(a_sql_task_has_succeeded_exactly_if_it_has_committed),
        SERVER_TEST(a_sql_task_that_commits_after_its_timeout_has_succeeded),
        SCHEMA_TEST(rota_in_a_task_leaves_the_tasks_connection_alone),
        SERVER_TEST(a_task_has_a_url_when_libpqs_variables_name_the_database),
        SCHEMA_TEST(an_inner_run_is_told_how_to_get_its_secret),
        SCHEMA_TEST(path_can_be_added_to_and_other_variables_get_a_warning),
        SCHEMA_TEST(a_task_inherits_no_signal_state_descriptor_or_outer_task),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
