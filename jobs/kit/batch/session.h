/* A connection of the engine: one that never waits long for a lock. */
#pragma once

#include "jobs/kit/batch.h"

#include <stdatomic.h>

typedef struct {
    Db *db;
    const BatchSpec *spec;
    const atomic_bool *halted;   /* another thread has failed, so waiting is pointless */
    Duration deadlock_timeout;   /* the server's */
    _Atomic Duration busy_since; /* 0 unless a pass has it hold a snapshot */

    /* What listing_read() has learned. */
    int64_t listing_pages;  /* for one statement; 0 until one has taken too long */
    Duration listing_floor; /* of the last single page: what fewer pages would not save */
} BatchSession;

/* Call batch_session_close() whatever the outcome. */
bool batch_session_open(BatchSession *session, const char *conninfo, const BatchSpec *spec,
                        const atomic_bool *halted, Error *err);
void batch_session_close(BatchSession *session);

/* Whether a statement failed only because it met another transaction. */
bool batch_session_backed_off(const Error *err);

/* Returns true if a row's values could have caused the error, unlike a lock or a full disk. */
bool batch_session_is_row_error(const Error *err);

/* Whether a statement that failed after `elapsed` met its `timeout`, which may be 0. */
bool batch_session_timed_out(const Error *err, Duration timeout, Duration elapsed);

/* Sleeps, unless the program is stopping or another thread has failed. */
bool batch_session_pause(const BatchSession *session, Duration duration, Error *err);

/*
 * Runs a statement, and again while it gives way, up to the lock deadline. Inside a snapshot it
 * must only read; its table locks are released at once, so that a schema change never queues
 * behind the snapshot, and writers behind the schema change.
 */
PGresult *batch_session_query(BatchSession *session, const char *sql, DbArgs args, Error *err);

/* The same, for a statement whose result is not wanted. */
bool batch_session_execute(BatchSession *session, const char *sql, DbArgs args, Error *err);

/* Runs an EXPLAIN (FORMAT JSON), and returns the top node of its plan for the caller to release. */
json_t *batch_session_explain(BatchSession *session, const char *sql, Error *err);

/*
 * As batch_session_query(), but each try is cancelled after `timeout`, unless that is 0. `elapsed`
 * gets the time of the last.
 */
PGresult *batch_session_query_within(BatchSession *session, const char *sql, DbArgs args,
                                     Duration timeout, Duration *elapsed, Error *err);

/*
 * Makes all queries see the same rows, and keeps their versions from pruning, until db_rollback().
 * `name` gets what other sessions need to share that view.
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

/* The text of sql/kit/batch/<name>.sql. */
const char *batch_sql(const char *name);

/* Returns the same for a query on the catalog, with the files that it names as ${name} put in. */
const char *batch_catalog_sql(Arena *arena, const char *name);
