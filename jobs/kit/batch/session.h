/*
 * A database connection as the batch engine uses it. Its statements wait only briefly for a lock,
 * and then back off and try again, so that the site's own queries never queue behind them for long.
 * A session belongs to one thread at a time.
 */
#pragma once

#include "jobs/kit/batch.h"

#include <stdatomic.h>

typedef struct {
    Db *db;
    const BatchSpec *spec;
    const atomic_bool *halted;   /* true once another thread has failed, so that waits end */
    Duration deadlock_timeout;   /* the server's */
    _Atomic Duration busy_since; /* when its transaction in a pass began; 0 between them */

    /* listing_read() keeps these two, to size its statements. */
    int64_t listing_pages;  /* pages in a statement; 0 for no limit */
    Duration listing_floor; /* how long the latest statement on a single page took */
} BatchSession;

/* Connects. `spec` and `halted` are borrowed. Call batch_session_close() whatever the outcome. */
bool batch_session_open(BatchSession *session, const char *conninfo, const BatchSpec *spec,
                        const atomic_bool *halted, Error *err);
void batch_session_close(BatchSession *session);

/* Returns true if a statement failed only because it met another transaction. */
bool batch_session_backed_off(const Error *err);

/* Returns true if a row's values could have caused the error, unlike a lock or a full disk. */
bool batch_session_is_row_error(const Error *err);

/* Returns true if a statement that failed after `elapsed` ran into `timeout`. 0 is no timeout. */
bool batch_session_timed_out(const Error *err, Duration timeout, Duration elapsed);

/* Sleeps, unless the program is stopping or another thread has failed. */
bool batch_session_pause(const BatchSession *session, Duration duration, Error *err);

/*
 * Runs a statement, and again each time that it backs off, up to the lock deadline. Inside a
 * snapshot the statement must only read. Its table locks are then released as soon as it ends, so
 * that a schema change need not wait for the snapshot.
 */
PGresult *batch_session_query(BatchSession *session, const char *sql, DbArgs args, Error *err);

/* Does the same, for a statement whose result is not wanted. */
bool batch_session_execute(BatchSession *session, const char *sql, DbArgs args, Error *err);

/* Runs an EXPLAIN (FORMAT JSON), and returns the top node of its plan for the caller to release. */
json_t *batch_session_explain(BatchSession *session, const char *sql, Error *err);

/*
 * Works as batch_session_query(), but cancels each try after `timeout`, unless that is 0. `elapsed`
 * gets the time that the last try took.
 */
PGresult *batch_session_query_within(BatchSession *session, const char *sql, DbArgs args,
                                     Duration timeout, Duration *elapsed, Error *err);

/*
 * Begins a transaction in which all queries see the same rows, and which keeps those row versions
 * from being pruned, until db_rollback(). Another session gets the same view by passing `name` to
 * batch_session_share_snapshot().
 */
bool batch_session_hold_snapshot(BatchSession *session, ShortText *name, Error *err);
bool batch_session_share_snapshot(BatchSession *session, const ShortText *name, Error *err);

/*
 * Runs a statement in a transaction that it rolls back, and adds the processes that the statement
 * waits for to `pids`, an array for binding. Failing to find any is no error.
 */
void batch_session_find_blockers(BatchSession *session, const char *sql, DbArgs args, Buf *pids);

/* Adds "process 12 (psql, idle in transaction for 3m)", or "another transaction" for no pids. */
void batch_session_describe(BatchSession *session, const Buf *pids, Buf *out);

/* Returns the text of sql/kit/batch/<name>.sql. */
const char *batch_sql(const char *name);

/* Returns the same for a query on the catalog, with the files that it names as ${name} put in. */
const char *batch_catalog_sql(Arena *arena, const char *name);
