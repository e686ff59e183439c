/* Setting up: init, doctor, db serve, the manual pages and the completion. */
#include "common/base/file.h"
#include "tests/support/http_stub.h"
#include "tests/support/scheduler/dags.h"

#include <signal.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static const char *doctor(int status)
{
    return assert_exit(START("rota", "doctor"), status)->out;
}

static void init_writes_what_is_named_and_replaces_nothing(void **state)
{
    (void)state;
    assert_contains(assert_exit(START("rota", "init", "prune", "vote"), 2)->err,
                    "did you mean \"votes\"?");
    assert_exit(START("rota", "init", "demo"), 2);
    assert_false(file_exists("rota.yaml"));

    RUN_OK("rota", "init");
    assert_string_equal(RUN_OK("ls", "dags")->out, "hello.yaml\n");
    assert_contains(RUN_OK("rota", "run", "hello")->out, "success");

    unlink("dags/hello.yaml");
    sandbox_write("rota.yaml", "broken: [");
    sandbox_write("dags/prune.yml", "mine");
    json_t *result = process_json(RUN_OK("rota", "init", "votes", "prune", "votes", "--json"));
    assert_int_equal(json_array_size(json_object_get(result, "created")), 2);
    assert_int_equal(json_array_size(json_object_get(result, "kept")), 2);
    assert_string_equal(RUN_OK("sh", "-c", "echo dags/* jobs/*")->out,
                        "dags/prune.yml dags/votes.yaml jobs/votes.yaml\n");
    assert_string_equal(sandbox_read("rota.yaml"), "broken: [");
}

static void every_example_loads_with_the_starter_settings(void **state)
{
    (void)state;
    assert_contains(RUN_OK("rota", "init", "--list")->out, "@monthly");
    RUN_OK("bash", "-ec",
           "rota init --dir a/b $(rota init --list | awk 'NR > 1 { print $1 }');"
           "cd a/b; rota check; test -e dags/reputation.yaml -a -e jobs/archive.yaml");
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
    write_dag("d", "params: {p: x}\ntasks: {a: {command: [absent]}, b: {command: [absent]},"
                   " c: {command: [./script]}, d: {command: [mine]},"
                   " e: {command: ['{{ params.p }}']}, f: {command: [rota-votes]}}");

    const char *path = test_printf("PATH=%s:%s", getenv("PATH"), sandbox_path("bin"));
    const char *out = assert_exit(START("env", path, "TZDIR=/nowhere", "rota", "doctor"), 1)->out;
    static const char *const findings[] = {
        "broken.yaml does not load",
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

static void doctor_follows_the_schema_and_the_ticks(void **state)
{
    (void)state;
    write_dag("d", "{schedule: '@yearly', start_date: 2020-01-01, tasks: {a: {}}}");
    const char *out = doctor(0);
    assert_contains(out, "schema rota will be created");
    assert_contains(out, "warning  tick         none is on record");
    assert_lacks(out, "search_path");
    assert_sql("SELECT to_regnamespace('rota')", "NULL");

    sql_exec("CREATE ROLE guest LOGIN; ALTER DATABASE %s SET search_path = \"$user\", public",
             PQdb(db_handle(server_db())));
    assert_contains(doctor(0), "SET search_path = public");
    const char *guest = test_printf("%s&user=guest", server_url());
    out = assert_exit(START("rota", "doctor", "--database", guest), 1)->out;
    assert_contains(out, "role guest may not create rota's tables");
    assert_lacks(out, "search_path");

    RUN_OK("rota", "tick");
    assert_contains(doctor(0), "ok       tick         the last was");
    assert_contains(assert_exit(START("rota", "doctor", "--database", guest), 1)->out,
                    "permission denied for schema rota");
    sql_exec("UPDATE rota.ticks SET ticked_at = now() - interval '3 hours'");
    assert_contains(doctor(0), "warning  tick         the last was 3h");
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

static void doctor_tries_slack_only_on_request(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {}}");
    assert_contains(assert_exit(START("rota", "doctor", "--test-slack"), 1)->out,
                    "no Slack webhook is set");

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

    setenv("ROTA_SLACK_WEBHOOK_URL", "not a url", 1);
    assert_contains(doctor(1), "failed   slack ");
}

static int listen_for_readiness(void)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = "notify"};
    const int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    assert_int_equal(bind(fd, (struct sockaddr *)&address, sizeof address), 0);
    return fd;
}

static Process *serve(int manager, const char *option)
{
    char message[16] = "";
    Process *process = START("env", "NOTIFY_SOCKET=notify", "rota", "db", "serve", option);
    WAIT_FOR(recv(manager, message, sizeof message - 1, MSG_DONTWAIT) > 0);
    assert_string_equal(message, "READY=1");
    return process;
}

static void serve_owns_the_cluster_and_a_replica_is_named(void **state)
{
    (void)state;
    const Cluster cluster = {.state_dir = sandbox_path("state"), .disposable = true};
    const int manager = listen_for_readiness();
    assert_exit(serve(manager, "--database=host=/nowhere"), 0);
    assert_false(cluster_exists(&cluster));

    Error err;
    assert_ok(cluster_start(&cluster, &err), &err);
    const pid_t stray = cluster_pid(&cluster);
    Process *service = serve(manager, NULL);
    assert_int_not_equal(cluster_pid(&cluster), stray);
    write_dag("d", "tasks: {a: {}}");
    RUN_OK("rota", "run", "d");
    const Process *refused =
        RUN("env", "PGOPTIONS=-c default_transaction_read_only=on", "rota", "tick");
    assert_contains(refused->err, "the database is read-only for this role");
    RUN_OK("rota", "db", "stop");
    assert_contains(assert_exit(service, 1)->err, "the private cluster has stopped");

    sandbox_write("state/postgres/standby.signal", "");
    RUN_OK("chown", "--reference=state/postgres", "state/postgres/standby.signal");
    service = serve(manager, NULL);
    static const char replica[] = "the database is a read-only replica";
    assert_contains(assert_exit(START("rota", "tick"), 2)->err, replica);
    assert_contains(assert_exit(START("rota", "daemon"), 2)->err, replica);
    assert_contains(assert_exit(START("rota", "run", "d"), 2)->err, replica);
    assert_contains(RUN("rota", "pause", "d")->err, replica);
    assert_contains(RUN("rota-votes", "init")->err, replica);
    assert_contains(doctor(1), replica);
    assert_contains(RUN_OK("rota", "status", "d")->out, "success");

    process_signal(service, SIGTERM);
    assert_exit(service, 0);
    assert_false(cluster_is_running(&cluster));
    close(manager);
}

/* `line` is shell words, split as bash would split them; the last is the one to complete. */
static const char *complete(const char *line)
{
    return RUN_OK("bash", "-uc",
                  test_printf("COMP_WORDS=(%s); COMP_CWORD=$((${#COMP_WORDS[@]} - 1));"
                              ". <($COMP_WORDS --help=bash); compopt() { printf '%%s' $2; };"
                              "_$COMP_WORDS; printf '%%s' \"${COMPREPLY[*]}\"",
                              line))
        ->out;
}

static void bash_completes_commands_options_and_names(void **state)
{
    (void)state;
    write_dag("night", "{matrix: {m: [a, b]}, tasks: {a: {}}}");
    static const char *const cases[][2] = {
        {"rota do", "doctor"},
        {"rota --config run -q bac", "backfill"},
        {"rota --config = x.yaml doctor --t", "--test-slack"},
        {"rota doctor --j", "--json"},
        {"rota backfill --rerun f", "failed"},
        {"rota backfill --rerun = f", "failed"},
        {"rota db s", "start stop status serve"},
        {"rota run --date now ni", "defaultnight_a night_b"},
        {"rota run night_a ''", ""},
        {"rota pause night_a night_b", "defaultnight_b"},
        {"rota init prune rep", "defaultreputation"},
        {"rota --dags ''", "dirnames"},
        {"rota check ''", "default"},
        {"rota 'no]$(such)' --to", ""},
        {"rota-votes s", "similar"},
        {"rota-votes rebuild --dr", "--dry-run"},
        {"rota-update --tab", "--table"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(complete(cases[i][0]), cases[i][1]);
}

static void a_manual_page_has_every_command_and_option(void **state)
{
    (void)state;
    const char *page = RUN_OK("rota", "--help=man")->out;
    assert_contains(page, ".SH NAME\nrota \\- run batch jobs");
    assert_contains(page, ".SS doctor\n");
    assert_contains(page, ".TP\n\\fB\\-\\-dir\\fR \\fIDIR\\fR\nthe folder to set up");
    assert_contains(page, ".EX\n  rota db psql \\-\\- \\-c \\(aqselect count(*)");
    page = RUN_OK("rota-update", "--help=man")->out;
    assert_contains(page, ".SH DESCRIPTION\n");
    assert_contains(page, "\\fB\\-\\-dry\\-run\\fR");
    assert_contains(page, "\\fB\\-q\\fR, \\fB\\-\\-quiet\\fR");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(init_writes_what_is_named_and_replaces_nothing),
        SANDBOX_TEST(every_example_loads_with_the_starter_settings),
        SANDBOX_TEST(doctor_creates_nothing),
        SANDBOX_TEST(doctor_finds_what_is_wrong_with_the_host),
        SANDBOX_TEST(doctor_looks_for_the_slurm_client_on_the_runners_path),
        SERVER_TEST(doctor_follows_the_schema_and_the_ticks),
        SERVER_TEST(doctor_tries_each_connection),
        SERVER_TEST(doctor_tries_slack_only_on_request),
        SANDBOX_TEST(serve_owns_the_cluster_and_a_replica_is_named),
        SANDBOX_TEST(bash_completes_commands_options_and_names),
        SANDBOX_TEST(a_manual_page_has_every_command_and_option),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
