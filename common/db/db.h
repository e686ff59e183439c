/*
 * The libpq wrapper. Every call blocks, but gives way to a stop request (see stop.h) by cancelling
 * its query; only connecting runs on to its own timeout. A lost connection is ERROR_CONNECTION; an
 * error from the server carries its SQLSTATE.
 */
#pragma once

#include "common/base/arena.h"
#include "common/db/result.h"

typedef struct Db Db;

/* The values of $1, $2..., as text; NULL is SQL's NULL. */
typedef struct {
    const char *const *values;
    int count;
} DbArgs;

#define DB_ARGS(...)                                                                               \
    ((DbArgs){(const char *const[]){__VA_ARGS__},                                                  \
              (int)(sizeof((const char *const[]){__VA_ARGS__}) / sizeof(const char *))})
#define DB_NO_ARGS ((DbArgs){0})

/* Arguments whose text lasts until the end of the statement that they are written in. */
#define DB_INT(value) (db_format_int(value).text)
#define DB_DOUBLE(value) (text_number(value).text)
#define DB_BOOL(value) ((value) ? "t" : "f")
#define DB_TIME(value) ((value) == TIMESTAMP_NONE ? NULL : timestamp_format(value).text)
ShortText db_format_int(int64_t value);

/*
 * Connects, then overrides the server's defaults wherever our SQL or parsing depends on them:
 * UTC, ISO dates, exact floats, READ COMMITTED, no timeouts. `search_path` is left alone.
 * `conninfo` is anything libpq takes; it never appears in an error. A transaction pooler is refused
 * with ERROR_USAGE.
 */
Db *db_connect(const char *conninfo, Error *err);

/* For running a user's own SQL: the session keeps the server's defaults. Any pooler will do. */
Db *db_connect_plain(const char *conninfo, Error *err);

/* Replaces the connection with a new one. After a failure every call fails until it succeeds. */
bool db_reconnect(Db *db, Error *err);

/* NULL is allowed. An open transaction rolls back. */
void db_close(Db *db);

const char *db_conninfo(const Db *db);

/* For what this header lacks, such as notifications. In nonblocking mode; NULL once given up. */
PGconn *db_handle(const Db *db);

/* The server's process. Behind a pooler PQbackendPID() is a number of the pooler's own. */
int64_t db_backend_pid(const Db *db);

/* ERROR_USAGE on a replica, or where transactions are read-only by default. */
bool db_require_writable(Db *db, Error *err);

/* Gives up the connection when the server takes longer than this to answer; 0 waits for ever. */
void db_set_timeout(Db *db, Duration timeout);

/* Makes calls carry on after a stop request, as tidying up needs. */
void db_set_unstoppable(Db *db, bool unstoppable);

/* Runs any number of statements, without parameters. */
bool db_exec(Db *db, const char *sql, Error *err);

/* Runs one statement. The caller releases the result with PQclear(). */
PGresult *db_query(Db *db, const char *sql, DbArgs args, Error *err);

/* The same, for a statement that is run often: it is prepared once for each connection. */
PGresult *db_query_prepared(Db *db, const char *sql, DbArgs args, Error *err);

/* Runs one statement for its effect; `rows`, unless NULL, gets the number that it affected. */
bool db_run(Db *db, const char *sql, DbArgs args, int64_t *rows, Error *err);

/* These run a statement that must return one row, and read its first column. */
bool db_query_int(Db *db, const char *sql, DbArgs args, int64_t *value, Error *err);
bool db_query_bool(Db *db, const char *sql, DbArgs args, bool *value, Error *err);

/* Rolls back the open transaction, if there is one, even after a stop request. */
void db_rollback(Db *db);

/* Runs `work` between BEGIN and COMMIT; again, a few times, after a deadlock or the like. */
typedef bool DbWork(Db *db, void *context, Error *err);
bool db_transaction(Db *db, DbWork *work, void *context, Error *err);
