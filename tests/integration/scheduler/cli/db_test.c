#include "tests/support/server.h"

#include <unistd.h>

static void the_private_cluster_starts_on_demand_and_stops(void **state)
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

static void a_cluster_that_cannot_start_says_why(void **state)
{
    (void)state;
    assert_contains(
        assert_exit(START("env", "ROTA_POSTGRES_BIN=bin", "rota", "db", "start"), 2)->err,
        "ROTA_POSTGRES_BIN is bin, which has no program \"postgres\"");
    assert_contains(start_with("echo disk full; exit 1", ""),
                    "initdb failed; its log ends:\ndisk full\n  hint: the whole log is in");
    assert_false(cluster_exists(&(Cluster){.state_dir = sandbox_path("state")}));

    sandbox_write("state/postgres/PG_VERSION", "39\n");
    assert_contains(start_with("", "echo bad setting"), "did not start; its log ends:\n");
    assert_contains(sandbox_read("state/postgres.log"), "bad setting");
    const char *rota = test_printf("%.*s/rota", (int)strcspn(getenv("PATH"), ":"), getenv("PATH"));
    assert_contains(
        assert_exit(START("env", "-u", "ROTA_POSTGRES_BIN", "PATH=", rota, "db", "start"), 2)->err,
        "made by PostgreSQL 39, whose program \"postgres\" is missing\n"
        "  hint: install the package postgresql-39");

    sandbox_write("file", "");
    assert_contains(assert_exit(START("rota", "db", "start", "--state-dir", "file/state"), 1)->err,
                    "file/state: Not a directory\n  hint: set ROTA_STATE_DIR");
}

static void a_named_database_is_used_and_never_replaced(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE marker AS SELECT 7 AS n");
    assert_string_equal(RUN_OK("rota", "db", "psql", "--", "-Atc", "table marker")->out, "7\n");

    const char *missing = test_printf("host=%s password=hunter2", sandbox_path("nowhere"));
    const Process *failed = assert_exit(START("rota", "db", "psql", "--database", missing), 1);
    assert_contains(failed->err, "cannot connect to the database");
    assert_lacks(failed->err, "hunter2");
    assert_false(cluster_exists(&(Cluster){.state_dir = sandbox_path("state")}));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(the_private_cluster_starts_on_demand_and_stops),
        SANDBOX_TEST(a_cluster_that_cannot_start_says_why),
        SERVER_TEST(a_named_database_is_used_and_never_replaced),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
