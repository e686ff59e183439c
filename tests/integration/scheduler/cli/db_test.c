/* `rota db`, and the private cluster behind it. */
#include "tests/support/scheduler/dags.h"

#include <signal.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static void the_private_cluster_lives_from_start_to_stop(void **state)
{
    (void)state;
    const Cluster cluster = {sandbox_path(test_printf("too long, for a socket/%0100d", 0))};
    setenv("ROTA_STATE_DIR", cluster.state_dir, true);
    assert_contains(RUN_OK("rota", "db", "start")->err, "creating a private PostgreSQL cluster");
    assert_lacks(RUN_OK("rota", "db", "start")->err, "creating");
    assert_string_equal(
        RUN_OK("rota", "db", "psql", "--", "-Atc",
               "select current_setting('listen_addresses'), current_setting('fsync')")
            ->out,
        "|on\n");

    sandbox_write("rota.yaml", "private_database: a b/c?");
    assert_string_equal(
        RUN_OK("rota", "db", "psql", "--", "-Atc", "select current_database()")->out, "a b/c?\n");

    const char *link = strstr(RUN_OK("rota", "db", "url")->out, "/tmp/rota-");
    assert_true(cluster_is_running(&cluster));
    assert_string_equal(RUN_OK("rota", "db", "psql", "--", "-Atc",
                               "select pg_read_file('/proc/self/maps') like '%/dev/shm/%'")
                            ->out,
                        "f\n");
    RUN_OK("rota", "db", "stop");
    assert_false(cluster_is_running(&cluster));
    assert_int_equal(unlink(arena_strndup(test_arena(), link, strcspn(link, "\n"))), 0);
}

/* What "rota db start" says with these programs as PostgreSQL's. */
static const char *start_with(const char *initdb, const char *postgres)
{
    sandbox_write("bin/initdb", test_printf("#!/bin/sh\n%s\n", initdb));
    sandbox_write("bin/postgres", test_printf("#!/bin/sh\n%s\n", postgres));
    RUN_OK("chmod", "755", "bin/initdb", "bin/postgres");
    return assert_exit(START("env", "ROTA_POSTGRES_BIN=bin", "rota", "db", "start"), 1)->err;
}

static void a_cluster_that_cannot_be_created_says_why(void **state)
{
    (void)state;
    assert_contains(
        assert_exit(START("env", "ROTA_POSTGRES_BIN=bin", "rota", "db", "start"), 2)->err,
        "ROTA_POSTGRES_BIN is bin, which has no program \"postgres\"");
    assert_contains(start_with("echo disk full; exit 1", ""),
                    "initdb failed; its log ends:\ndisk full\n  hint: the whole log is in");
    assert_false(cluster_exists(&(Cluster){.state_dir = sandbox_path("state")}));
}

static void a_cluster_that_cannot_start_says_why(void **state)
{
    (void)state;
    sandbox_write("state/postgres/PG_VERSION", "39\n");
    assert_contains(start_with("", "echo bad setting"), "did not start; its log ends:\n");
    assert_contains(sandbox_read("state/postgres.log"), "bad setting");
    const char *rota = test_printf("%.*s/rota", (int)strcspn(getenv("PATH"), ":"), getenv("PATH"));
    assert_contains(
        assert_exit(START("env", "-u", "ROTA_POSTGRES_BIN", "PATH=", rota, "db", "start"), 2)->err,
        "made by PostgreSQL 39, whose program \"postgres\" is missing\n"
        "  hint: install the package postgresql-39");
}

static void a_state_folder_that_cannot_be_made_is_named(void **state)
{
    (void)state;
    sandbox_write("file", "");
    assert_contains(assert_exit(START("rota", "db", "start", "--state-dir", "file/state"), 1)->err,
                    "file/state: Not a directory\n  hint: set ROTA_STATE_DIR");
}

static void a_named_database_is_used(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE marker AS SELECT 7 AS n");
    assert_string_equal(RUN_OK("rota", "db", "psql", "--", "-Atc", "table marker")->out, "7\n");
}

static void a_named_database_is_never_replaced_by_the_private_one(void **state)
{
    (void)state;
    const char *missing = test_printf("host=%s password=hunter2", sandbox_path("nowhere"));
    const Process *failed = assert_exit(START("rota", "db", "psql", "--database", missing), 1);
    assert_contains(failed->err, "cannot connect to the database");
    assert_lacks(failed->err, "hunter2");
    assert_false(cluster_exists(&(Cluster){.state_dir = sandbox_path("state")}));
}

static void psql_gets_no_password_among_its_arguments(void **state)
{
    (void)state;
    const char *url = test_printf("%s&password=hunter2&application_name=it%%27s%%5C", server_url());
    const char *out =
        RUN_OK("rota", "--database", url, "db", "psql", "--", "-Atc", "show application_name", "-c",
               "\\! echo $PGPASSWORD; grep -c 'hunter[2]' /proc/$PPID/cmdline")
            ->out;
    assert_string_equal(out, "it's\\\nhunter2\n0\n");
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

static void serve_exits_at_once_if_a_database_is_named(void **state)
{
    (void)state;
    const Cluster cluster = {.state_dir = sandbox_path("state"), .disposable = true};
    const int manager = listen_for_readiness();
    assert_exit(serve(manager, "--database=host=/nowhere"), 0);
    assert_false(cluster_exists(&cluster));
    close(manager);
}

static void serve_owns_the_cluster_until_it_stops(void **state)
{
    (void)state;
    const Cluster cluster = {.state_dir = sandbox_path("state"), .disposable = true};
    const int manager = listen_for_readiness();
    Error err;
    assert_ok(cluster_start(&cluster, &err), &err);
    const pid_t stray = cluster_pid(&cluster);
    Process *service = serve(manager, NULL);
    assert_int_not_equal(cluster_pid(&cluster), stray);
    RUN_OK("rota", "db", "stop");
    assert_contains(assert_exit(service, 1)->err, "the private cluster has stopped");
    close(manager);
}

static void a_process_that_has_got_the_servers_old_id_is_no_obstacle(void **state)
{
    (void)state;
    const Cluster cluster = {.state_dir = sandbox_path("state"), .disposable = true};
    static const char *const locks[] = {"state/postgres/postmaster.pid",
                                        "state/postgres/.s.PGSQL.5432.lock"};
    Error err;
    assert_ok(cluster_start(&cluster, &err), &err);
    const char *const contents[] = {sandbox_read(locks[0]), sandbox_read(locks[1])};
    RUN_OK("rota", "db", "stop");

    /* Only a process of the server's own user can be taken for it. */
    Process *stranger = geteuid() == 0 ? START("setpriv", "--reuid=postgres", "sleep", "600")
                                       : START("sleep", "600");
    WAIT_FOR(text_equal(sandbox_read(test_printf("/proc/%d/comm", stranger->pid)), "sleep\n"));
    for (size_t i = 0; i < ARRAY_LEN(locks); i++) {
        sandbox_write(locks[i], test_printf("%d%s", stranger->pid, strchr(contents[i], '\n')));
        RUN_OK("chown", "--reference=state/postgres", locks[i]);
    }
    RUN_OK("rota", "db", "stop");
    RUN_OK("rota", "db", "start");
    assert_true(cluster_is_running(&cluster));
    assert_false(process_has_ended(stranger));
}

static void a_replica_refuses_every_command_that_writes(void **state)
{
    (void)state;
    const Cluster cluster = {.state_dir = sandbox_path("state"), .disposable = true};
    const int manager = listen_for_readiness();
    Error err;
    assert_ok(cluster_start(&cluster, &err), &err);
    write_dag("d", "tasks: {a: {}}");
    RUN_OK("rota", "run", "d");
    RUN_OK("rota", "db", "stop");
    sandbox_write("state/postgres/standby.signal", "");
    RUN_OK("chown", "--reference=state/postgres", "state/postgres/standby.signal");
    Process *service = serve(manager, NULL);
    static const char replica[] = "the database is a read-only replica";
    assert_contains(assert_exit(START("rota", "tick"), 2)->err, replica);
    assert_contains(assert_exit(START("rota", "daemon"), 2)->err, replica);
    assert_contains(assert_exit(START("rota", "run", "d"), 2)->err, replica);
    assert_contains(RUN("rota", "pause", "d")->err, replica);
    assert_contains(RUN("rota-votes", "init")->err, replica);
    assert_contains(assert_exit(START("rota", "doctor"), 1)->out, replica);
    assert_contains(RUN_OK("rota", "status", "d")->out, "success");

    process_signal(service, SIGTERM);
    assert_exit(service, 0);
    assert_false(cluster_is_running(&cluster));
    close(manager);
}

static void a_read_only_role_cannot_tick(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {}}");
    RUN_OK("rota", "run", "d");
    const Process *refused =
        RUN("env", "PGOPTIONS=-c default_transaction_read_only=on", "rota", "tick");
    assert_contains(refused->err, "the database is read-only for this role");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(the_private_cluster_lives_from_start_to_stop),
        SANDBOX_TEST(a_cluster_that_cannot_be_created_says_why),
        SANDBOX_TEST(a_cluster_that_cannot_start_says_why),
        SANDBOX_TEST(a_state_folder_that_cannot_be_made_is_named),
        SERVER_TEST(a_named_database_is_used),
        SERVER_TEST(a_named_database_is_never_replaced_by_the_private_one),
        SERVER_TEST(psql_gets_no_password_among_its_arguments),
        SANDBOX_TEST(serve_exits_at_once_if_a_database_is_named),
        SANDBOX_TEST(serve_owns_the_cluster_until_it_stops),
        SANDBOX_TEST(a_process_that_has_got_the_servers_old_id_is_no_obstacle),
        SANDBOX_TEST(a_replica_refuses_every_command_that_writes),
        SERVER_TEST(a_read_only_role_cannot_tick),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
