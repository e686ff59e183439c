/* Runners on several hosts that share one PostgreSQL, and no state folder. */
#include "tests/cluster/site.h"

static void a_pool_holds_while_two_hosts_share_the_runs(void **state)
{
    (void)state;
    const Host hosts[] = {host_boot("a"), host_boot("b")};
    sandbox_write("rota.yaml", "pools: {single: 1}\n");
    /* No run gets past `meet` until both hosts have one. */
    sandbox_write("dags/shared.yaml",
                  "max_active_runs: 100\n"
                  "default_args: {cwd: ..}\n"
                  "tasks:\n"
                  "  meet:\n"
                  "    shell: touch $(hostname); until [[ -e a && -e b ]]; do sleep 0.05; done\n"
                  "  alone:\n"
                  "    dependencies: [meet]\n"
                  "    pool: single\n"
                  "    shell: flock --nonblock lock sleep 0.01; echo $ROTA_RUN_ID >>events\n");
    for (int day = 1; day <= 24; day++)
        RUN_OK("rota", "trigger", "shared", "--date", test_printf("2026-01-%02d", day));
    for (size_t i = 0; i < ARRAY_LEN(hosts); i++)
        START_ON(&hosts[i], "rota", "daemon", "--parallelism", "2");
    WAIT_FOR(site_shows("SELECT count(ended_at) FROM rota.runs", "24"));
    assert_sql("SELECT state, count(*), count(DISTINCT host) FROM rota.tries GROUP BY 1",
               "success|48|2");
    assert_string_equal(RUN_OK("sh", "-c", "wc -l <events; sort -u events | wc -l")->out,
                        "24\n24\n");
}

static void a_cut_off_host_kills_its_try_before_another_retries(void **state)
{
    (void)state;
    const Host a = host_boot("a");
    const Host b = host_boot("b");
    sandbox_write("rota.yaml", SHORT_LEASE);
    watched_write("");
    Process *first = START_ON(&a, "rota", "run", "watched");
    WAIT_FOR(*watched_events());
    START_ON(&b, "rota", "daemon");
    WAIT_FOR(site_shows("SELECT count(*) FROM rota.runners", "2"));
    host_cut(&a);
    WAIT_FOR(site_shows("SELECT state FROM rota.runs", "success"));
    assert_string_equal(watched_events(), "1\n2\n");

    /* When the first host is back, its late results change nothing. */
    host_mend(&a);
    assert_contains(assert_exit(first, 1)->err, "lease");
    assert_string_equal(site_tries(), "1|a|failed|lost: its runner died\n2|b|success|NULL");
}

static void a_cut_off_host_leaves_no_query_behind(void **state)
{
    (void)state;
    const Host a = host_boot("a");
    const Host b = host_boot("b");
    sandbox_write("rota.yaml", SHORT_LEASE);
    sql_exec("CREATE SEQUENCE tries");
    sandbox_write("dags/query.yaml",
                  "tasks:\n"
                  "  work:\n"
                  "    retries: 1\n"
                  "    retry_delay: 0s\n"
                  "    sql: SELECT pg_try_advisory_lock(7)::text AS summary,\n"
                  "         pg_sleep(CASE nextval('tries') WHEN 1 THEN 600 ELSE 0 END)\n");
    START_ON(&a, "rota", "run", "query");
    WAIT_FOR(sql_int("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"));
    host_cut(&a);
    START_ON(&b, "rota", "daemon");
    WAIT_FOR(site_shows("SELECT state FROM rota.runs", "success"));
    assert_sql("SELECT tries, summary FROM rota.tasks", "2|true");
}

static void a_short_partition_costs_nothing(void **state)
{
    (void)state;
    const Host a = host_boot("a");
    watched_write("");
    Process *runner = START_ON(&a, "rota", "run", "watched");
    WAIT_FOR(*watched_events());
    host_cut(&a);
    sandbox_write("finish", "");
    WAIT_FOR(!watched_is_alive());
    assert_exit(START("rota", "tick"), 0);
    host_mend(&a);
    assert_exit(runner, 0);
    assert_string_equal(site_tries(), "1|a|success|NULL");
}

/* Starts an asynchronous standby, names both servers to rota, and returns a connection to it. */
static Db *start_standby(void)
{
    Error err;
    const Cluster standby = {.state_dir = sandbox_path("standby")};
    const char *backup =
        arena_adopt(test_arena(), cluster_find_program(server_cluster(), "pg_basebackup", &err));
    assert_ok(backup, &err);
    RUN_OK(backup, "--dbname", getenv("ROTA_DATABASE_URL"), "--pgdata", "standby/postgres",
           "--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest");
    RUN_OK(
        "sh", "-ec",
        "echo \"listen_addresses = '" HUB_SECOND_ADDRESS "'\" >>standby/postgres/postgresql.conf;"
        "rm standby/postgres/.s.PGSQL.*; chown -R postgres: standby/postgres; chmod 755 standby");
    assert_ok(cluster_start(&standby, &err), &err);

    const char *name = sql_text("SELECT current_database()");
    setenv("ROTA_DATABASE_URL",
           test_printf("postgresql://rota@" HUB_ADDRESS "," HUB_SECOND_ADDRESS
                       "/%s?target_session_attrs=read-write",
                       name),
           1);
    return server_connect(test_printf("postgresql://rota@" HUB_SECOND_ADDRESS "/%s", name));
}

static void wait_for_standby(Db *standby)
{
    const char *position = sql_text("SELECT pg_current_wal_lsn()");
    WAIT_FOR(*sql_text_on(standby, "SELECT pg_last_wal_replay_lsn() >= '%s'", position) == 't');
}

/* Starts a daemon on a run of "watched", and returns once its first try is under way. */
static Process *start_watched_daemon(const Host *host)
{
    watched_write("");
    RUN_OK("rota", "trigger", "watched");
    Process *runner = START_ON(host, "rota", "daemon");
    WAIT_FOR(*watched_events());
    return runner;
}

static void a_try_lives_through_a_failover(void **state)
{
    (void)state;
    const Host a = host_boot("a");
    Db *standby = start_standby();
    sql_exec("ALTER SYSTEM SET synchronous_standby_names = '*'");
    sql_exec("SELECT pg_reload_conf()");
    WAIT_FOR(sql_int("SELECT count(*) FROM pg_stat_replication WHERE sync_state = 'sync'"));
    Process *runner = start_watched_daemon(&a);
    sql_exec("ALTER SYSTEM RESET synchronous_standby_names"); /* from the next start on */

    server_crash();
    WAIT_FOR(strstr(sandbox_read(runner->err_path), "reconnecting"));
    sql_exec_on(standby, "SELECT pg_promote()");
    assert_true(watched_is_alive());
    sandbox_write("finish", "");
    WAIT_FOR(text_equal(sql_text_on(standby, "SELECT state FROM rota.runs"), "success"));
    assert_string_equal(watched_events(), "1\n");
    assert_contains(RUN_OK("rota", "status", "watched")->out, "work  success");
    assert_false(process_has_ended(runner));
}

static void a_lagging_standby_repeats_what_it_missed(void **state)
{
    (void)state;
    const Host a = host_boot("a");
    Db *standby = start_standby();
    Process *runner = start_watched_daemon(&a);
    wait_for_standby(standby);
    sql_exec_on(standby, "ALTER SYSTEM SET primary_conninfo = ''");
    sql_exec_on(standby, "SELECT pg_reload_conf()");
    WAIT_FOR(!sql_int("SELECT count(*) FROM pg_stat_replication"));
    sandbox_write("finish", "");
    WAIT_FOR(site_shows("SELECT state FROM rota.runs", "success"));
    /* The supervisor keeps the result until after the next claim, and would spare the repeat. */
    const int64_t commits = sql_int("SELECT commits FROM rota.runners");
    for (int i = 1; i <= 2; i++) {
        sql_exec("NOTIFY rota");
        WAIT_FOR(sql_int("SELECT commits FROM rota.runners") >= commits + i);
    }

    server_crash();
    sql_exec_on(standby, "SELECT pg_promote()");
    WAIT_FOR(text_equal(sql_text_on(standby, "SELECT state FROM rota.runs"), "success"));
    /* The runner saw that commits were missing, and started afresh rather than build on them. */
    assert_contains(sandbox_read(runner->err_path), "lost its lease");
    assert_string_equal(watched_events(), "1\n2\n");
}

int main(int argc, char **argv)
{
    hosts_isolate();
    test_select(argc, argv);
    const struct CMUnitTest tests[] = {
        SITE_TEST(a_pool_holds_while_two_hosts_share_the_runs),
        SITE_TEST(a_cut_off_host_kills_its_try_before_another_retries),
        SITE_TEST(a_cut_off_host_leaves_no_query_behind),
        SITE_TEST(a_short_partition_costs_nothing),
        SITE_TEST(a_try_lives_through_a_failover),
        SITE_TEST(a_lagging_standby_repeats_what_it_missed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
