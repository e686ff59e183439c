#include "tests/support/server.h"
#include "common/db/protocol.h"

#include "common/base/file.h"

#include <signal.h>
#include <stdio.h>

enum {
    MOST_CONNECTIONS = 64
};

static const char *extra_settings = "fsync = off\nshared_buffers = 64MB\n";
static char state_dir[300];
static const Cluster cluster = {.state_dir = state_dir, .disposable = true};
static const char *own_url;
static Db *connections[MOST_CONNECTIONS];
static size_t connection_count;

void server_configure(const char *settings)
{
    extra_settings = settings;
}

static void start_once(void)
{
    if (*state_dir)
        return;
    snprintf(state_dir, sizeof state_dir, "%s/server", sandbox_root());
    Error err;
    assert_ok(cluster_create(&cluster, &err), &err);
    FILE *conf = fopen(test_printf("%s/postgres/postgresql.conf", state_dir), "a");
    assert_non_null(conf);
    /* Undo what makes a private cluster differ from an ordinary server. */
    fputs("dynamic_shared_memory_type = posix\nmin_dynamic_shared_memory = 0\n", conf);
    fputs(extra_settings, conf);
    fclose(conf);
    assert_ok(cluster_start(&cluster, &err), &err);
}

const Cluster *server_cluster(void)
{
    start_once();
    return &cluster;
}

static const char *url_of(const char *database)
{
    Error err;
    const char *found = arena_adopt(test_arena(), cluster_url(&cluster, database, &err));
    assert_ok(found, &err);
    return found;
}

const char *server_new_database(void)
{
    static int count;
    Error err;
    start_once();
    assert_ok(cluster_start(&cluster, &err), &err); /* an earlier test may have left it down */
    Db *db = db_connect(url_of("postgres"), &err);
    assert_ok(db, &err);
    const char *name = test_printf("test_%d", ++count);
    sql_exec_on(db, "CREATE DATABASE %s", name);
    db_close(db);
    return url_of(name);
}

static void enter(const char *url)
{
    own_url = url;
    setenv("ROTA_DATABASE_URL", url, 1);
    server_connect(url);
}

int server_setup(void **state)
{
    sandbox_setup(state);
    enter(server_new_database());
    return 0;
}

int server_setup_shared(void **state)
{
    static char shared[1024];
    sandbox_setup(state);
    if (!*shared)
        snprintf(shared, sizeof shared, "%s", server_new_database());
    enter(shared);
    return 0;
}

int server_teardown(void **state)
{
    while (connection_count)
        db_close(connections[--connection_count]);
    return sandbox_teardown(state);
}

const char *server_url(void)
{
    return own_url;
}

Db *server_db(void)
{
    return connections[0];
}

int server_version(void)
{
    return PQserverVersion(db_handle(server_db())) / 10000;
}

Db *server_connect(const char *url)
{
    Error err;
    Db *db = db_connect(url, &err);
    assert_ok(db, &err);
    assert_true(connection_count < MOST_CONNECTIONS);
    return connections[connection_count++] = db;
}

const char *server_use_odd_role(const char *name, const char *search_path)
{
    static const char *const defaults[] = {
        "DateStyle = 'German, DMY'",   "IntervalStyle = sql_standard",
        "TimeZone = 'Asia/Kathmandu'", "extra_float_digits = -3",
        "bytea_output = escape",       "standard_conforming_strings = off",
        "quote_all_identifiers = on",  "statement_timeout = '1min'",
        "lock_timeout = '30s'",        "default_transaction_isolation = serializable",
        "client_encoding = LATIN1",    "array_nulls = off",
        "transform_null_equals = on",
    };
    sql_exec("CREATE ROLE %s LOGIN; GRANT CREATE ON DATABASE %s TO %s", name,
             PQdb(db_handle(server_db())), name);
    sql_exec("ALTER ROLE %s SET search_path = %s", name, search_path);
    for (size_t i = 0; i < ARRAY_LEN(defaults); i++)
        sql_exec("ALTER ROLE %s SET %s", name, defaults[i]);
    if (server_version() >= 17)
        sql_exec("ALTER ROLE %s SET transaction_timeout = '2min'", name);
    const char *url = test_printf("%s&user=%s", server_url(), name);
    setenv("ROTA_DATABASE_URL", url, 1);
    return url;
}

int64_t server_lock_waiters(void)
{
    /* Without this, a transaction would keep seeing its first answer. */
    return sql_int("SELECT pg_stat_clear_snapshot(); SELECT count(*) FROM pg_stat_activity "
                   "WHERE datname = current_database() AND wait_event_type = 'Lock'");
}

void server_stop(void)
{
    Error err;
    assert_ok(cluster_stop(&cluster, &err), &err);
}

void server_crash(void)
{
    const pid_t server = cluster_pid(&cluster);
    assert_true(server > 0);
    kill(server, SIGQUIT);
    WAIT_FOR(cluster_pid(&cluster) != server);
}

void server_start(void)
{
    Error err;
    assert_ok(cluster_start(&cluster, &err) && db_reconnect(server_db(), &err), &err);
}

PRINTF_LIKE(2, 0) static const char *run(Db *db, const char *format, va_list args)
{
    Error err;
    char *sql = mem_vprintf(format, args);
    PGresult *result = db_ready(db, &err) && db_sent(db, PQsendQuery(db_handle(db), sql), &err)
                           ? db_finish(db, &err)
                           : NULL;
    if (!result)
        fail_msg("%s\nin: %.600s", err.message, sql);
    free(sql);

    Buf rows = {0};
    for (int row = 0; row < PQntuples(result); row++) {
        for (int column = 0; column < PQnfields(result); column++) {
            const char *cell = db_text(result, row, column);
            buf_add(&rows, column ? "|" : row ? "\n" : "");
            buf_add(&rows, cell ? cell : "NULL");
        }
    }
    PQclear(result);
    return arena_adopt(test_arena(), buf_take(&rows));
}

#define RUN_FORMATTED(db, format)                                                                  \
    va_list args;                                                                                  \
    va_start(args, format);                                                                        \
    const char *const rows = run(db, format, args);                                                \
    va_end(args)

void sql_exec(const char *format, ...)
{
    RUN_FORMATTED(server_db(), format);
    (void)rows;
}

void sql_exec_on(Db *db, const char *format, ...)
{
    RUN_FORMATTED(db, format);
    (void)rows;
}

const char *sql_text(const char *format, ...)
{
    RUN_FORMATTED(server_db(), format);
    return rows;
}

const char *sql_text_on(Db *db, const char *format, ...)
{
    RUN_FORMATTED(db, format);
    return rows;
}

int64_t sql_int(const char *format, ...)
{
    RUN_FORMATTED(server_db(), format);
    int64_t value = 0;
    if (!text_parse_integer(rows, &value))
        fail_msg("\"%s\" is not one integer, from: %s", rows, format);
    return value;
}

double sql_double(const char *format, ...)
{
    RUN_FORMATTED(server_db(), format);
    double value = 0;
    if (!text_parse_number(rows, &value))
        fail_msg("\"%s\" is not one number, from: %s", rows, format);
    return value;
}

void sql_send(Db *db, const char *sql)
{
    Error err;
    assert_ok(db_sent(db, PQsendQuery(db_handle(db), sql), &err), &err);
}

void sql_finish(Db *db)
{
    Error err;
    PGresult *result = db_finish(db, &err);
    assert_ok(result, &err);
    PQclear(result);
}
