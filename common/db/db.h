/*
 * Connects to PostgreSQL and runs statements; this is the wrapper around libpq that all other code
 * uses. result.h and row.h read the results, pipeline.h sends several statements at once, and
 * protocol.h has the lower-level steps.
 *
 * Every call blocks, but a stop request (stop.h) cancels its query. Only connecting cannot be
 * interrupted, and ends at its own timeout. A lost connection is ERROR_CONNECTION, and an error
 * from the server carries its SQLSTATE.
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

/* These format an argument. The text lasts until the end of the C statement that uses it. */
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

/* Connects for a user's own SQL: the session keeps the server's defaults. Any pooler will do. */
Db *db_connect_plain(const char *conninfo, Error *err);

/* Replaces the connection with a new one. After a failure every call fails until it succeeds. */
bool db_reconnect(Db *db, Error *err);

/* Closes and frees the connection, which may be NULL. An open transaction is rolled back. */
void db_close(Db *db);

const char *db_conninfo(const Db *db);

/*
 * Returns libpq's handle, for what this header lacks, such as notifications. The handle is in
 * nonblocking mode. It is NULL once the connection has been given up.
 */
PGconn *db_handle(const Db *db);

/* Returns the id of the server's process. Behind a pooler, PQbackendPID() gives a made-up one. */
int64_t db_backend_pid(const Db *db);

/* Fails with ERROR_USAGE on a replica, or where transactions are read-only by default. */
bool db_require_writable(Db *db, Error *err);

/* Gives up the connection when the server takes longer than this to answer; 0 waits for ever. */
void db_set_timeout(Db *db, Duration timeout);

/* Makes calls ignore a stop request, so that a program can clean up after one. */
void db_set_unstoppable(Db *db, bool unstoppable);

/* Runs any number of statements, without parameters. */
bool db_exec(Db *db, const char *sql, Error *err);

/* Runs one statement. The caller releases the result with PQclear(). */
PGresult *db_query(Db *db, const char *sql, DbArgs args, Error *err);

/* Works like db_query(), but prepares the statement once for each connection. */
PGresult *db_query_prepared(Db *db, const char *sql, DbArgs args, Error *err);

/* Runs one statement for its effect; `rows`, unless NULL, gets the number that it affected. */
bool db_run(Db *db, const char *sql, DbArgs args, int64_t *rows, Error *err);

/* These run a statement that must return one row, and read its first column. */
bool db_query_int(Db *db, const char *sql, DbArgs args, int64_t *value, Error *err);
bool db_query_bool(Db *db, const char *sql, DbArgs args, bool *value, Error *err);

/* Rolls back the open transaction, if there is one, even after a stop request. */
void db_rollback(Db *db);

/*
 * Runs `work` in a transaction. After a deadlock or a serialization failure it tries again a few
 * times, so `work` must be safe to repeat.
 */
typedef bool DbWork(Db *db, void *context, Error *err);
bool db_transaction(Db *db, DbWork *work, void *context, Error *err);
