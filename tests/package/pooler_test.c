/* rota behind a real PgBouncer, on loopback. */
#include "tests/support/scheduler/dags.h"

#include <netinet/in.h>
#include <unistd.h>

#define REFUSAL "the database is behind a transaction pooler"

static int find_free_port(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    const int fd = socket(AF_INET, SOCK_STREAM, 0);
    assert_int_equal(bind(fd, (struct sockaddr *)&address, size), 0);
    assert_int_equal(getsockname(fd, (struct sockaddr *)&address, &size), 0);
    close(fd);
    return ntohs(address.sin_port);
}

/* Starts PgBouncer with the further `settings`, and returns the test's database's URL there. */
static const char *start_pooler(const char *settings)
{
    const int port = find_free_port();
    const PGconn *direct = db_handle(server_db());
    const char *file = sandbox_path(test_printf("pgbouncer-%d.ini", port));
    sandbox_write("users", "\"rota\" \"\"\n");
    sandbox_write(file,
                  test_printf("[databases]\npooled = host=%s dbname=%s\n[pgbouncer]\n"
                              "listen_addr = 127.0.0.1\nlisten_port = %d\n"
                              "unix_socket_dir =\nauth_type = trust\nauth_file = %s\n%s\n",
                              PQhost(direct), PQdb(direct), port, sandbox_path("users"), settings));
    /* It refuses to run as root, and only the cluster's owner can reach the socket. */
    process_start(geteuid() == 0 ? ARGV("/usr/sbin/pgbouncer", "--user=postgres", file)
                                 : ARGV("/usr/sbin/pgbouncer", file));
    const char *url = test_printf("postgresql://rota@127.0.0.1:%d/pooled", port);
    WAIT_FOR(PQping(url) == PQPING_OK);
    return url;
}

/* Leaves the pool with several idle backends, as on a busy site. */
static void warm_up(const char *url)
{
    PGconn *clients[5];
    for (size_t i = 0; i < ARRAY_LEN(clients); i++) {
        clients[i] = PQconnectdb(url);
        PQclear(PQexec(clients[i], "BEGIN"));
    }
    for (size_t i = 0; i < ARRAY_LEN(clients); i++) {
        PQclear(PQexec(clients[i], "COMMIT"));
        PQfinish(clients[i]);
    }
}

static void a_transaction_pooler_is_refused_without_a_trace(void **state)
{
    (void)state;
    const char *const *const commands[] = {
        ARGV("rota", "tick"),
        ARGV("rota", "daemon"),
        ARGV("rota", "run", "one"),
        ARGV("rota", "backfill", "one", "--from", "2020-01-01", "--to", "2020-01-02"),
        ARGV("rota-votes", "init"),
    };
    static const char *const pools[] = {
        "pool_mode = transaction",
        "pool_mode = transaction\nserver_round_robin = 1",
        "pool_mode = statement",
    };
    write_dag("one", "{schedule: '@daily', start_date: 2020-01-01, tasks: {a: {shell: 'true'}}}");
    for (size_t pool = 0; pool < ARRAY_LEN(pools); pool++) {
        const char *url = start_pooler(pools[pool]);
        warm_up(url);
        setenv("ROTA_DATABASE_URL", url, 1);
        for (size_t i = 0; i < ARRAY_LEN(commands); i++)
            assert_contains(assert_exit(process_start(commands[i]), 2)->err, REFUSAL);
        assert_contains(assert_exit(START("rota", "doctor"), 1)->out, REFUSAL);
        assert_string_equal(RUN_OK("psql", url, "-Atc", "SHOW extra_float_digits")->out, "1\n");
    }
    assert_sql("SELECT to_regnamespace('rota')", "NULL");
}

static void a_session_pooler_works(void **state)
{
    (void)state;
    setenv("ROTA_DATABASE_URL", start_pooler("pool_mode = session"), 1);
    write_dag("one", "tasks: {a: {sql: SELECT 1}, b: {command: [rota-votes, init]}}");
    RUN_OK("rota", "run", "one");
    assert_contains(RUN_OK("rota", "doctor")->out, "through a pooler");

    setenv("ROTA_DATABASE_URL", start_pooler("pool_mode = session\ndefault_pool_size = 1"), 1);
    assert_contains(RUN_OK("rota", "status", "one")->out, "success");
}

static void a_sql_task_may_use_a_transaction_pooler(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", test_printf("connections: {site: '%s'}",
                                           start_pooler("pool_mode = transaction")));
    write_dag("one", "tasks: {a: {sql: CREATE TABLE made AS SELECT 7, connection: site}}");
    RUN_OK("rota", "run", "one");
    assert_sql("TABLE made", "7");
    assert_contains(RUN_OK("rota", "doctor")->out, "warning  connections  site: " REFUSAL);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_transaction_pooler_is_refused_without_a_trace),
        SERVER_TEST(a_session_pooler_works),
        SERVER_TEST(a_sql_task_may_use_a_transaction_pooler),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
