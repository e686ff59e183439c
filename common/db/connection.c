/* Opens a connection, checks that it is one rota can work with, and sets up its session. */
#include "common/db/connection.h"

#include "common/base/log.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum {
    OLDEST_SERVER = 140000,
    FIRST_WITH_TRANSACTION_TIMEOUT = 170000,
    POOLER_PROBES = 3,
};

/* A session pooler that is full keeps a second client waiting, so the probe must give up. */
#define POOLER_PROBE_TIMEOUT SECOND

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

PreparedStatement *connection_find_statement(Db *db, const char *sql)
{
    size_t at = db->prepared.count;
    if (map_find(&db->prepared, sql, &at))
        return db->known[at];
    db->known = mem_reserve(db->known, &db->known_capacity, at + 1, sizeof *db->known);
    PreparedStatement *statement = db->known[at] =
        arena_alloc(&db->statements, 1, sizeof *statement);
    snprintf(statement->name.text, sizeof statement->name.text, "rota_%zu", at);
    map_add(&db->prepared, arena_strdup(&db->statements, sql), at);
    return statement;
}

void connection_close(Db *db)
{
    PQfinish(db->conn);
    db->conn = NULL;
    map_free(&db->prepared);
    arena_free(&db->statements);
}

/* libpq writes a line for each address that it tried, and indents its own advice. */
bool connection_failed(Db *db, const char *what, Error *err)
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

bool connection_lost(Db *db, Error *err)
{
    connection_failed(db, "lost the connection to the database", err);
    connection_close(db);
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

/* Checks the string before libpq does, because libpq's errors would quote its password. */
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

/* libpq keeps no SQLSTATE from a refused connection, so only the words tell why. */
static bool is_out_of_connections(const char *message)
{
    static const char *const phrases[] = {
        "too many clients", "remaining connection slots", "too many connections",
        "no more connections allowed", /* PgBouncer */
    };
    for (size_t i = 0; i < ARRAY_LEN(phrases); i++)
        if (strstr(message, phrases[i]))
            return true;
    return false;
}

static bool explain_refusal(Db *db, Error *err)
{
    connection_failed(db, "cannot connect to the database", err);
    if (PQconnectionNeedsPassword(db->conn))
        return error_hint(err, "give the password in the connection string or in ~/.pgpass");
    if (is_out_of_connections(err->message)) {
        err->is_shortage = true;
        return error_hint(err, "run fewer tasks at once, or raise the server's max_connections or "
                               "the connection limit of the role, the database or the pooler");
    }
    if (error_text_is_shortage(err->message) || strstr(err->message, "out of memory")) {
        err->is_shortage = true;
        return error_hint(err,
                          "run fewer tasks at once, or raise that limit here or on the server");
    }
    return error_hint(err, strstr(err->message, "FATAL:")
                               ? "check the role, its password and the database's name"
                               : "check that the server is running, and the connection string");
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
    if (PQstatus(db->conn) != CONNECTION_OK || PQsetnonblocking(db->conn, 1) != 0)
        return explain_refusal(db, err);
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
 * Returns true if the connection goes through a transaction pooler. Any pooler greets us with a
 * process id that is not the backend's. One that pools transactions also lends our backend to a
 * second client, or moves one of the two clients to another backend.
 */
static bool shares_backend(Db *db)
{
    if (db->backend_pid == PQbackendPID(db->conn))
        return false;
    Db rival = {.conninfo = db->conninfo, .timeout = POOLER_PROBE_TIMEOUT};
    Error ignored;
    bool shares = open_connection(&rival, &ignored) && rival.backend_pid == db->backend_pid;
    for (int i = 0; i < POOLER_PROBES && !shares; i++)
        shares = has_moved(db) || has_moved(&rival);
    connection_close(&rival);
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
    connection_close(db);
    if (open_connection(db, err) && set_up_session(db, err))
        return true;
    connection_close(db);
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
    connection_close(db);
    free(db->known);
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
    if (mode && !ok) /* This is the code that a write would have met. */
        text_copy(err->sqlstate, sizeof err->sqlstate, "25006");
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
