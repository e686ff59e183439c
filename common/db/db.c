#include "common/db/db.h"

#include "common/base/log.h"
#include "common/base/map.h"
#include "common/base/stop.h"

#include <dlfcn.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

enum {
    OLDEST_SERVER = 140000,
    FIRST_WITH_TRANSACTION_TIMEOUT = 170000,
    TRANSACTION_TRIES = 8,
    POOLER_PROBES = 3,
};

/* A cancel that overtakes its query is ignored, so it is repeated until the query ends. */
#define CANCEL_INTERVAL (200 * MILLISECOND)
#define CANCEL_PATIENCE (5 * SECOND)

/* A full pool of sessions keeps a second client waiting for as long as the first one stays. */
#define POOLER_PATIENCE SECOND

/* These make the server notice a client that died, even in the middle of a query. */
#define CHECK_CLIENT "SET client_connection_check_interval = 500;"
#define KEEP_ALIVE                                                                                 \
    "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;"

#define FIX_DEFAULTS                                                                               \
    "SET DateStyle = 'ISO, YMD'; SET IntervalStyle = postgres; SET TimeZone = 'UTC';"              \
    "SET extra_float_digits = 3; SET bytea_output = hex; SET client_min_messages = warning;"       \
    "SET standard_conforming_strings = on; SET array_nulls = on; SET quote_all_identifiers = off;" \
    "SET default_transaction_isolation = 'read committed'; SET statement_timeout = 0;"             \
    "SET lock_timeout = 0; SET idle_in_transaction_session_timeout = 0;"                           \
    "SET idle_session_timeout = 0; SET jit = off;"

#define REPLICA_MESSAGE "the database is a read-only replica"
#define REPLICA_HINT "name the primary, or list both hosts and add target_session_attrs=read-write"

struct Db {
    PGconn *conn;
    char *conninfo;
    int64_t backend_pid;
    bool plain;
    bool unstoppable;
    Duration timeout;
    Duration cancelling_since; /* 0 unless the statement under way is being cancelled */
    Arena statements;          /* the text and names of those that are prepared */
    Map prepared;              /* from SQL to its position in `names` */
    const char **names;
    size_t name_capacity;
};

ShortText db_format_int(int64_t value)
{
    ShortText out;
    snprintf(out.text, sizeof out.text, "%" PRId64, value);
    return out;
}

static void disconnect(Db *db)
{
    PQfinish(db->conn);
    db->conn = NULL;
    map_free(&db->prepared);
    arena_free(&db->statements);
}

/* libpq writes a line for each address that it tried, and indents its own advice. */
static bool connection_failed(Db *db, const char *what, Error *err)
{
    Buf causes = {0};
    const char *line = db->conn ? PQerrorMessage(db->conn) : "it is closed";
    for (; *line; line += strspn(line, "\n")) {
        const size_t length = strcspn(line, "\n");
        if (*line != '\t' && !memmem(buf_text(&causes), causes.length, line, length)) {
            buf_separate(&causes, "; ");
            buf_add_bytes(&causes, line, length);
        }
        line += length;
    }
    error_set(err, ERROR_CONNECTION, "%s: %s", what, buf_text(&causes));
    buf_free(&causes);
    return false;
}

static bool connection_lost(Db *db, Error *err)
{
    connection_failed(db, "lost the connection to the database", err);
    disconnect(db);
    return false;
}

static void log_notice(void *context, const PGresult *notice)
{
    (void)context;
    log_info("%s: %s", PQresultErrorField(notice, PG_DIAG_SEVERITY),
             PQresultErrorField(notice, PG_DIAG_MESSAGE_PRIMARY));
}

/* An "@" or "/" in a URL's password makes libpq take a part of it for the host or the port. */
static bool is_misread(const PQconninfoOption *option)
{
    const char *value = option->val ? option->val : "";
    if (text_equal(option->keyword, "port"))
        return value[strspn(value, "0123456789, ")];
    return text_equal(option->keyword, "host") && !strchr("/@", *value) && strchr(value, '@');
}

/* libpq's own complaints would quote the string, password and all. */
static bool check_conninfo(const char *conninfo, Error *err)
{
    if (!strpbrk(conninfo, "=:"))
        return true; /* a database's name alone */
    PQconninfoOption *options = PQconninfoParse(conninfo, NULL);
    bool valid = options != NULL;
    for (size_t i = 0; valid && options[i].keyword; i++)
        valid = !is_misread(&options[i]);
    PQconninfoFree(options);
    if (valid)
        return true;
    error_set(err, ERROR_USAGE, "the database's connection string is not valid");
    return error_hint(err, "write it like postgresql://user@host:5432/name, with special "
                           "characters percent-encoded, or like \"host=... dbname=...\"");
}

static bool open_connection(Db *db, Error *err)
{
    const char *timeout = getenv("PGCONNECT_TIMEOUT");
    /* What comes before dbname is a default that the connection string may override. */
    const char *const keys[] = {
        "connect_timeout",           "keepalives_idle", "keepalives_interval", "keepalives_count",
        "fallback_application_name", "dbname",          "client_encoding",     NULL};
    const char *const values[] = {timeout && *timeout ? timeout : "10", "10",         "5",    "3",
                                  program_invocation_short_name,        db->conninfo, "UTF8", NULL};
    db->conn = PQconnectdbParams(keys, values, 1);
    if (PQstatus(db->conn) != CONNECTION_OK || PQsetnonblocking(db->conn, 1) != 0) {
        connection_failed(db, "cannot connect to the database", err);
        if (PQconnectionNeedsPassword(db->conn))
            return error_hint(err, "give the password in the connection string or in ~/.pgpass");
        return error_hint(err, strstr(err->message, "FATAL:")
                                   ? "check the role, its password and the database's name"
                                   : "check that the server is running, and the connection string");
    }
    if (PQserverVersion(db->conn) < OLDEST_SERVER) {
        error_set(err, ERROR_USAGE, "the server runs PostgreSQL %s",
                  PQparameterStatus(db->conn, "server_version"));
        return error_hint(err, "rota needs PostgreSQL 14 or later");
    }
    PQsetNoticeReceiver(db->conn, log_notice, NULL);
    return db_query_int(db, "SELECT pg_catalog.pg_backend_pid()", DB_NO_ARGS, &db->backend_pid,
                        err);
}

static bool has_moved(Db *db)
{
    int64_t pid = 0;
    Error ignored;
    return db_query_int(db, "SELECT pg_catalog.pg_backend_pid()", DB_NO_ARGS, &pid, &ignored) &&
           pid != db->backend_pid;
}

/*
 * A pooler gives itself away by greeting with a process id that is not the backend's. If it pools
 * transactions, it lends our backend to a second client, or moves one of the two to another.
 */
static bool shares_backend(Db *db)
{
    if (db->backend_pid == PQbackendPID(db->conn))
        return false;
    Db rival = {.conninfo = db->conninfo, .timeout = POOLER_PATIENCE};
    Error ignored;
    bool shares = open_connection(&rival, &ignored) && rival.backend_pid == db->backend_pid;
    for (int i = 0; i < POOLER_PROBES && !shares; i++)
        shares = has_moved(db) || has_moved(&rival);
    disconnect(&rival);
    return shares;
}

static bool set_parameters(Db *db, Error *err)
{
    Buf sql = {0};
    buf_add(&sql, db->plain ? CHECK_CLIENT KEEP_ALIVE : CHECK_CLIENT KEEP_ALIVE FIX_DEFAULTS);
    if (!db->plain && PQserverVersion(db->conn) >= FIRST_WITH_TRANSACTION_TIMEOUT)
        buf_add(&sql, "SET transaction_timeout = 0;");
    /* A server on Windows, or version 14 anywhere but on Linux, cannot check on its client. */
    const bool ok =
        db_exec(db, sql.data, err) ||
        (error_is_sqlstate(err, "22023") && db_exec(db, sql.data + strlen(CHECK_CLIENT), err));
    buf_free(&sql);
    return ok;
}

/* Nothing is set through a transaction pooler, whose other clients would inherit it. */
static bool set_up_session(Db *db, Error *err)
{
    if (!shares_backend(db))
        return set_parameters(db, err);
    if (db->plain)
        return true;
    error_set(err, ERROR_USAGE,
              "the database is behind a transaction pooler, but rota's locks, settings and "
              "notifications need a session of their own");
    return error_hint(err, "connect to PostgreSQL directly, or through a pool in session mode "
                           "(in PgBouncer, pool_mode = session)");
}

bool db_reconnect(Db *db, Error *err)
{
    disconnect(db);
    if (open_connection(db, err) && set_up_session(db, err))
        return true;
    disconnect(db);
    return false;
}

static Db *connect_new(const char *conninfo, bool plain, Error *err)
{
    Db *db = MEM_NEW(Db);
    db->conninfo = mem_strdup(conninfo);
    db->plain = plain;
    if (check_conninfo(conninfo, err) && db_reconnect(db, err))
        return db;
    db_close(db);
    return NULL;
}

Db *db_connect(const char *conninfo, Error *err)
{
    return connect_new(conninfo, false, err);
}

Db *db_connect_plain(const char *conninfo, Error *err)
{
    return connect_new(conninfo, true, err);
}

void db_close(Db *db)
{
    if (!db)
        return;
    disconnect(db);
    free(db->names);
    free(db->conninfo);
    free(db);
}

const char *db_conninfo(const Db *db)
{
    return db->conninfo;
}

PGconn *db_handle(const Db *db)
{
    return db->conn;
}

int64_t db_backend_pid(const Db *db)
{
    return db->backend_pid;
}

static bool is_replica(const Db *db)
{
    return text_equal(PQparameterStatus(db->conn, "in_hot_standby"), "on");
}

bool db_require_writable(Db *db, Error *err)
{
    /* A pooler may repeat what a server once reported, so the server itself is asked. */
    PGresult *mode = db_query(
        db, "SELECT pg_is_in_recovery(), current_setting('transaction_read_only')::boolean",
        DB_NO_ARGS, err);
    const bool ok = mode && !db_bool(mode, 0, 1);
    if (mode && db_bool(mode, 0, 0)) {
        error_set(err, ERROR_USAGE, REPLICA_MESSAGE);
        error_hint(err, REPLICA_HINT);
    } else if (mode && !ok) {
        error_set(err, ERROR_USAGE, "the database is read-only for this role");
        error_hint(err, "turn default_transaction_read_only off for the role or the database");
    }
    PQclear(mode);
    return ok;
}

void db_set_timeout(Db *db, Duration timeout)
{
    db->timeout = timeout;
}

void db_set_unstoppable(Db *db, bool unstoppable)
{
    db->unstoppable = unstoppable;
}

static bool is_stopping(const Db *db)
{
    return !db->unstoppable && stop_requested();
}

bool db_ready(Db *db, Error *err)
{
    db->cancelling_since = 0;
    if (is_stopping(db))
        return stop_check(err);
    return PQstatus(db->conn) == CONNECTION_OK || connection_lost(db, err);
}

static void *send_cancel(void *cancel)
{
    char ignored[256];
    PQcancel(cancel, ignored, sizeof ignored);
    PQfreeCancel(cancel);
    return NULL;
}

/* In a thread, because PQcancel() has no timeout, and waits for minutes on a host that is gone. */
void db_cancel(Db *db)
{
    PGcancel *cancel = PQgetCancel(db->conn);
    pthread_t sender;
    if (!cancel)
        return;
    if (pthread_create(&sender, NULL, send_cancel, cancel) != 0) {
        send_cancel(cancel);
        return;
    }
    const Timestamp until =
        timestamp_now() + (db->timeout ? MIN(db->timeout, CANCEL_PATIENCE) : CANCEL_PATIENCE);
    const struct timespec deadline = {until / SECOND, until % SECOND * 1000};
    if (pthread_timedjoin_np(sender, NULL, &deadline) == 0)
        return;
    /* The request may yet arrive, and must then find no later statement to cancel. */
    pthread_detach(sender);
    shutdown(PQsocket(db->conn), SHUT_RDWR);
}

static int (*ssl_pending)(const void *ssl);

/* From the OpenSSL that libpq has loaded, so that we need not link one. */
static void find_ssl_pending(void)
{
    const void *symbol = dlsym(RTLD_DEFAULT, "SSL_pending");
    memcpy(&ssl_pending, &symbol, sizeof symbol);
}

/*
 * libpq may leave the end of a TLS record of over 8 KiB in OpenSSL, where poll() cannot see it.
 * Proxies and hosted servers send such records.
 */
static bool has_hidden_input(const Db *db)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    const void *ssl = PQsslStruct(db->conn, "OpenSSL");
    if (ssl)
        pthread_once(&once, find_ssl_pending);
    return ssl && ssl_pending && ssl_pending(ssl) > 0;
}

static bool read_input(Db *db, Error *err)
{
    return PQconsumeInput(db->conn) || connection_lost(db, err);
}

/* Cancels the statement under way, again and again. False once the server has had long enough. */
static bool keep_cancelling(Db *db, bool is_due)
{
    if (!db->cancelling_since) {
        db->cancelling_since = timestamp_monotonic();
        is_due = true;
    }
    if (is_due)
        db_cancel(db);
    return timestamp_monotonic() - db->cancelling_since < CANCEL_PATIENCE;
}

static bool wait_for_socket(Db *db, short events, Error *err)
{
    const Duration deadline = timestamp_monotonic() + db->timeout;
    for (bool was_silent = false;;) {
        const bool stopping = is_stopping(db);
        if (stopping && !keep_cancelling(db, was_silent)) {
            disconnect(db);
            return stop_check(err);
        }
        if (PQsocket(db->conn) < 0 || has_hidden_input(db))
            return read_input(db, err);

        struct pollfd fds[] = {
            {.fd = PQsocket(db->conn), .events = events},
            {.fd = stopping || db->unstoppable ? -1 : stop_fd(), .events = POLLIN},
        };
        const Duration wait = stopping ? CANCEL_INTERVAL : deadline - timestamp_monotonic();
        was_silent =
            poll(fds, ARRAY_LEN(fds), stopping || db->timeout ? duration_poll_ms(wait) : -1) == 0;
        if (fds[0].revents)
            return read_input(db, err);
        if (was_silent && !stopping) {
            disconnect(db);
            return error_set(err, ERROR_CONNECTION, "the database did not answer within %s",
                             duration_format(db->timeout).text);
        }
    }
}

bool db_wait(Db *db, Error *err)
{
    return wait_for_socket(db, POLLIN, err);
}

bool db_sent(Db *db, int status, Error *err)
{
    if (status != 1 && PQstatus(db->conn) == CONNECTION_OK)
        return error_set(err, ERROR_FAILED, "cannot send a statement: %.*s",
                         (int)strcspn(PQerrorMessage(db->conn), "\n"), PQerrorMessage(db->conn));
    for (int pending = status == 1 ? PQflush(db->conn) : -1; pending; pending = PQflush(db->conn)) {
        if (pending < 0)
            return connection_lost(db, err);
        if (!wait_for_socket(db, POLLIN | POLLOUT, err))
            return false;
    }
    return true;
}

bool db_next_result(Db *db, PGresult **result, Error *err)
{
    *result = NULL;
    if (!db->conn)
        return connection_lost(db, err);
    while (PQisBusy(db->conn))
        if (!db_wait(db, err))
            return false;
    *result = PQgetResult(db->conn);
    return true;
}

bool db_check_result(Db *db, const PGresult *result, Error *err)
{
    if (PQresultStatus(result) != PGRES_FATAL_ERROR && PQresultStatus(result) != PGRES_BAD_RESPONSE)
        return true;
    if (is_stopping(db))
        return stop_check(err);

    const char *sqlstate = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    if (!sqlstate)
        return connection_failed(db, "lost the connection to the database", err);
    const char *detail = PQresultErrorField(result, PG_DIAG_MESSAGE_DETAIL);
    const char *hint = PQresultErrorField(result, PG_DIAG_MESSAGE_HINT);
    const bool gone =
        !text_equal(PQresultErrorField(result, PG_DIAG_SEVERITY_NONLOCALIZED), "ERROR");
    error_set(err, gone ? ERROR_CONNECTION : ERROR_FAILED, "%s%s%s",
              PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY), detail ? ": " : "",
              detail ? detail : "");
    text_copy(err->sqlstate, sizeof err->sqlstate, sqlstate);
    if (is_replica(db) && (error_is_sqlstate(err, "25006") || error_is_sqlstate(err, "55000"))) {
        error_prefix(err, REPLICA_MESSAGE);
        return error_hint(err, REPLICA_HINT);
    }
    if (error_is_sqlstate(err, "25006"))
        return error_hint(err, "the database is read-only; if it is a replica, use the primary");
    /* Since PostgreSQL 15 an ordinary role meets this even in schema public. */
    if (text_starts_with(err->message, "permission denied for schema "))
        return error_hint(err, "grant this role USAGE on that schema, and CREATE to make tables");
    return hint ? error_hint(err, "%s", hint) : false;
}

PGresult *db_finish(Db *db, Error *err)
{
    PGresult *last = NULL;
    bool ok = true;
    Error later; /* the first error is the one worth reporting */
    for (;;) {
        PGresult *result = NULL;
        ok = db_next_result(db, &result, ok ? err : &later) && ok;
        if (!result)
            break;
        ok = ok && db_check_result(db, result, err);
        PQclear(last);
        last = result;
        if (PQresultStatus(last) == PGRES_COPY_IN || PQresultStatus(last) == PGRES_COPY_OUT)
            break;
    }
    if (ok && !last)
        error_set(err, ERROR_FAILED, "the database sent no result");
    if (ok)
        return last;
    PQclear(last);
    return NULL;
}

bool db_exec(Db *db, const char *sql, Error *err)
{
    if (!db_ready(db, err) || !db_sent(db, PQsendQuery(db->conn, sql), err))
        return false;
    PGresult *result = db_finish(db, err);
    const bool ok = result != NULL;
    PQclear(result);
    return ok;
}

PGresult *db_query(Db *db, const char *sql, DbArgs args, Error *err)
{
    if (!db_ready(db, err))
        return NULL;
    const int sent = PQsendQueryParams(db->conn, sql, args.count, NULL, args.values, NULL, NULL, 0);
    return db_sent(db, sent, err) ? db_finish(db, err) : NULL;
}

const char *db_prepare(Db *db, const char *sql, Error *err)
{
    size_t at = db->prepared.count;
    if (map_find(&db->prepared, sql, &at))
        return db->names[at];

    if (!db_ready(db, err))
        return NULL;
    const char *name = arena_printf(&db->statements, "rota_%zu", at);
    PGresult *result =
        db_sent(db, PQsendPrepare(db->conn, name, sql, 0, NULL), err) ? db_finish(db, err) : NULL;
    if (!result)
        return NULL;
    PQclear(result);
    db->names = mem_reserve(db->names, &db->name_capacity, at + 1, sizeof *db->names);
    db->names[at] = name;
    map_add(&db->prepared, arena_strdup(&db->statements, sql), at);
    return name;
}

PGresult *db_query_prepared(Db *db, const char *sql, DbArgs args, Error *err)
{
    const char *name = db_prepare(db, sql, err);
    if (!name || !db_ready(db, err))
        return NULL;
    const int sent = PQsendQueryPrepared(db->conn, name, args.count, args.values, NULL, NULL, 0);
    return db_sent(db, sent, err) ? db_finish(db, err) : NULL;
}

bool db_run(Db *db, const char *sql, DbArgs args, int64_t *rows, Error *err)
{
    PGresult *result = db_query(db, sql, args, err);
    if (!result)
        return false;
    if (rows)
        *rows = db_rows_affected(result);
    PQclear(result);
    return true;
}

static PGresult *query_one_row(Db *db, const char *sql, DbArgs args, Error *err)
{
    PGresult *result = db_query(db, sql, args, err);
    if (!result || (PQntuples(result) == 1 && PQnfields(result) > 0))
        return result;
    error_set(err, ERROR_FAILED, "expected one row but got %d from: %.200s", PQntuples(result),
              sql);
    PQclear(result);
    return NULL;
}

bool db_query_int(Db *db, const char *sql, DbArgs args, int64_t *value, Error *err)
{
    PGresult *result = query_one_row(db, sql, args, err);
    if (!result)
        return false;
    *value = db_int(result, 0, 0);
    PQclear(result);
    return true;
}

bool db_query_bool(Db *db, const char *sql, DbArgs args, bool *value, Error *err)
{
    PGresult *result = query_one_row(db, sql, args, err);
    if (!result)
        return false;
    *value = db_bool(result, 0, 0);
    PQclear(result);
    return true;
}

void db_rollback(Db *db)
{
    const PGTransactionStatusType status = PQtransactionStatus(db->conn);
    if (status != PQTRANS_INTRANS && status != PQTRANS_INERROR)
        return;
    const bool was_unstoppable = db->unstoppable;
    Error ignored; /* a connection that cannot roll back is gone, which does it too */
    db->unstoppable = true;
    db_exec(db, "ROLLBACK", &ignored);
    db->unstoppable = was_unstoppable;
}

static bool commit(Db *db, Error *err)
{
    /* COMMIT would report success while it rolled back. */
    if (PQtransactionStatus(db->conn) == PQTRANS_INERROR)
        return error_set(err, ERROR_FAILED, "a statement in the transaction failed");
    return db_exec(db, "COMMIT", err);
}

bool db_transaction(Db *db, DbWork *work, void *context, Error *err)
{
    for (int try = 1;; try++) {
        if (db_exec(db, "BEGIN", err) && work(db, context, err) && commit(db, err))
            return true;
        db_rollback(db);
        if (!error_is_sqlstate(err, "40") || try == TRANSACTION_TRIES ||
            !stop_sleep((5 * MILLISECOND) << try, err))
            return false;
    }
}

const char *db_text(const PGresult *result, int row, int column)
{
    return PQgetisnull(result, row, column) ? NULL : PQgetvalue(result, row, column);
}

int64_t db_int(const PGresult *result, int row, int column)
{
    const char *text = db_text(result, row, column);
    return text ? strtoll(text, NULL, 10) : 0;
}

double db_double(const PGresult *result, int row, int column)
{
    const char *text = db_text(result, row, column);
    return text ? strtod(text, NULL) : (double)NAN;
}

bool db_bool(const PGresult *result, int row, int column)
{
    return text_equal(db_text(result, row, column), "t");
}

Timestamp db_time(const PGresult *result, int row, int column)
{
    return db_parse_time(db_text(result, row, column));
}

Timestamp db_parse_time(const char *text)
{
    Timestamp time = TIMESTAMP_NONE;
    Error ignored;
    if (!text || timestamp_parse(text, &time, &ignored))
        return time;
    /* An infinity, or a year outside 1 to 9999. */
    return *text == '-' || text_ends_with(text, "BC") ? TIMESTAMP_NONE + 1 : TIMESTAMP_NEVER;
}

int64_t db_rows_affected(PGresult *result)
{
    return strtoll(PQcmdTuples(result), NULL, 10);
}
