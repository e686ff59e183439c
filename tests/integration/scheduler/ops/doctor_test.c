/* The findings of `rota doctor`. */
#include "common/base/file.h"
#include "tests/support/http_stub.h"
#include "tests/support/scheduler/dags.h"

#include <sys/stat.h>

#define YEARLY "{schedule: '@yearly', start_date: 2020-01-01, tasks: {a: {}}}"

static const char *doctor(int status)
{
    return assert_exit(START("rota", "doctor"), status)->out;
}

static void doctor_creates_nothing(void **state)
{
    (void)state;
    assert_contains(doctor(1), "\"rota init\" makes one");
    sandbox_write("dags/notes.txt", "");
    assert_contains(doctor(0), "hint: save one there as NAME.yaml");
    assert_lacks(doctor(0), "0 programs");
    RUN_OK("rota", "init");
    Process *run = RUN_OK("rota", "doctor", "--json");
    assert_true(json_is_true(json_object_get(process_json(run), "ok")));
    assert_contains(run->out, "a private cluster will be created");
    assert_false(file_exists("state"));
}

static void doctor_finds_what_is_wrong_with_the_host(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "secrets: {gone: {file: gone}, unset: {env: UNSET}, open: {file: "
                               "open}}\nconnections: {site: host=/nowhere password=hunter2}");
    sandbox_write("open", "hunter2");
    sandbox_write("state", "a file");
    sandbox_write("dags/script", "#!/bin/sh\n");
    sandbox_write("bin/mine", "#!/bin/sh\n");
    assert_int_equal(chmod("bin/mine", 0755) | chmod("open", 0644), 0);
    write_dag("broken", "tasks: 7");
    sandbox_write("dags/team/unread.yaml", "tasks: {a: {}}");
    write_dag("d", "params: {p: x}\ntasks: {a: {command: [absent]}, b: {command: [absent]},"
                   " c: {command: [./script]}, d: {command: [mine]},"
                   " e: {command: ['{{ params.p }}']}, f: {command: [rota-votes]}}");

    const char *path = test_printf("PATH=%s:%s", getenv("PATH"), sandbox_path("bin"));
    const char *out = assert_exit(START("env", path, "TZDIR=/nowhere", "rota", "doctor"), 1)->out;
    static const char *const findings[] = {
        "broken.yaml does not load",
        "team/unread.yaml looks like a DAG, but subfolders are not read",
        "failed   commands     cannot run \"absent\", which d.a needs",
        "failed   commands     cannot run \"./script\"",
        "warning  commands     \"mine\", which d.d needs, is on this PATH but not on cron's",
        "failed   zones ",
        "state: Not a directory",
        "failed   connections  site: cannot connect",
        "warning  secrets      \"gone\" has no value",
        "set the variable UNSET",
        "\"open\" is open to every user",
    };
    for (size_t i = 0; i < ARRAY_LEN(findings); i++)
        assert_contains(out, findings[i]);
    assert_int_equal(count_in_text(out, " commands "), 3);
    assert_lacks(out, "hunter2");
}

static void doctor_looks_for_the_slurm_client_on_the_runners_path(void **state)
{
    (void)state;
    sandbox_write("bin/srun", "#!/bin/sh\n");
    assert_int_equal(chmod("bin/srun", 0755), 0);
    write_dag("d", "default_args: {executor: slurm}\ntasks: {a: {sql: SELECT 1},"
                   " b: {command: [only-on-nodes], env: {PATH: /opt/bin}}}");

    const char *script = "rota=$(command -v rota); PATH=$PWD/bin exec \"$rota\" doctor";
    const char *out = assert_exit(START("sh", "-c", script), 1)->out;
    assert_contains(out, "cannot run \"squeue\", which d.a needs");
    assert_contains(out, "cannot run \"scancel\", which d.a needs");
    assert_contains(out, "install Slurm's client");
    assert_int_equal(count_in_text(out, "cannot run"), 2);
}

static void doctor_accepts_a_database_without_the_schema(void **state)
{
    (void)state;
    write_dag("d", YEARLY);
    const char *out = doctor(0);
    assert_contains(out, "schema rota will be created");
    assert_contains(out, "warning  tick         none is on record");
    assert_lacks(out, "search_path");
    assert_sql("SELECT to_regnamespace('rota')", "NULL");
}

static void doctor_warns_if_schema_rota_would_come_first(void **state)
{
    (void)state;
    write_dag("d", YEARLY);
    sql_exec("ALTER DATABASE %s SET search_path = \"$user\", public", PQdb(db_handle(server_db())));
    assert_contains(doctor(0), "SET search_path = public");
}

static void doctor_finds_the_rights_that_a_role_lacks(void **state)
{
    (void)state;
    write_dag("d", YEARLY);
    sql_exec("CREATE ROLE guest LOGIN; ALTER DATABASE %s SET search_path = \"$user\", public",
             PQdb(db_handle(server_db())));
    const char *guest = test_printf("%s&user=guest", server_url());
    const char *out = assert_exit(START("rota", "doctor", "--database", guest), 1)->out;
    assert_contains(out, "role guest may not create rota's tables");
    assert_lacks(out, "search_path");

    RUN_OK("rota", "tick");
    assert_contains(assert_exit(START("rota", "doctor", "--database", guest), 1)->out,
                    "permission denied for schema rota");
}

static void doctor_warns_when_ticks_have_stopped(void **state)
{
    (void)state;
    write_dag("d", YEARLY);
    RUN_OK("rota", "tick");
    assert_contains(doctor(0), "ok       tick         the last was");
    sql_exec("UPDATE rota.ticks SET ticked_at = now() - interval '3 hours'");
    assert_contains(doctor(0), "warning  tick         the last was 3h");
}

static void doctor_refuses_a_newer_schema(void **state)
{
    (void)state;
    write_dag("d", YEARLY);
    create_schema();
    sql_exec("INSERT INTO rota.migrations VALUES (999)");
    assert_contains(doctor(1), "newer than this program's");
}

static void doctor_tries_each_connection(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {}}");
    sandbox_write("rota.yaml",
                  "connections: {site: {env: SITE}, frozen: {env: FROZEN}, gone: {env: GONE}}\n"
                  "secrets: {home: {env: HOME}}");
    const char *site = test_printf("SITE=%s", server_url());
    const char *frozen =
        test_printf("FROZEN=%s&options=-cdefault_transaction_read_only%%3Don", server_url());
    const char *out = assert_exit(START("env", site, frozen, "rota", "doctor"), 1)->out;
    assert_contains(out, "ok       connections  site: ");
    assert_contains(out, "warning  connections  frozen: the database is read-only");
    assert_contains(out, "failed   connections  \"gone\" has no value");
    assert_contains(out, "1 secret can be read");
}

static void doctor_cannot_test_slack_without_a_webhook(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {}}");
    assert_contains(assert_exit(START("rota", "doctor", "--test-slack"), 1)->out,
                    "no Slack webhook is set");
}

static void doctor_tries_slack_only_on_request(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {}}");
    HttpStub *slack = http_stub_start();
    sandbox_write("rota.yaml", "secrets: {team: {file: team}}");
    sandbox_write("team", http_stub_url(slack, "/team-token"));
    write_dag("e", "{webhook: team, tasks: {a: {}}}");
    setenv("ROTA_SLACK_WEBHOOK_URL", http_stub_url(slack, "/main-token"), 1);
    create_schema();
    sql_exec("INSERT INTO rota.outbox (subject, event, state, error)"
             " VALUES ('d', 'failure', 'refused', 'HTTP status 410')");
    assert_contains(doctor(0), "1 message did not get through: HTTP status 410");
    assert_int_equal(http_stub_count(slack), 0);

    RUN_OK("rota", "doctor", "--test-slack");
    assert_contains(http_stub_request(slack, 0)->body, "can send messages here");
    assert_string_equal(http_stub_request(slack, 1)->target, "/team-token");
    http_stub_set_default(slack, (StubReply){404, "no_service"});
    const char *out = assert_exit(START("rota", "doctor", "--test-slack"), 1)->out;
    assert_contains(out, "HTTP status 404, no_service");
    assert_lacks(out, "-token");
    http_stub_stop(slack);
}

static void doctor_refuses_a_webhook_that_is_no_url(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {}}");
    setenv("ROTA_SLACK_WEBHOOK_URL", "not a url", 1);
    assert_contains(doctor(1), "failed   slack ");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(doctor_creates_nothing),
        SANDBOX_TEST(doctor_finds_what_is_wrong_with_the_host),
        SANDBOX_TEST(doctor_looks_for_the_slurm_client_on_the_runners_path),
        SERVER_TEST(doctor_accepts_a_database_without_the_schema),
        SERVER_TEST(doctor_warns_if_schema_rota_would_come_first),
        SERVER_TEST(doctor_finds_the_rights_that_a_role_lacks),
        SERVER_TEST(doctor_warns_when_ticks_have_stopped),
        SERVER_TEST(doctor_refuses_a_newer_schema),
        SERVER_TEST(doctor_tries_each_connection),
        SERVER_TEST(doctor_cannot_test_slack_without_a_webhook),
        SERVER_TEST(doctor_tries_slack_only_on_request),
        SERVER_TEST(doctor_refuses_a_webhook_that_is_no_url),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
