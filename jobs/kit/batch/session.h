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
} Session;

/* Call session_close() whatever the outcome. */
bool session_open(Session *session, const char *conninfo, const BatchSpec *spec,
                  const atomic_bool *halted, Error *err);
void session_close(Session *session);

/* Whether a statement failed only because it met another transaction. */
bool session_gave_way(const Error *err);

/* Whether a statement that failed after `elapsed` met its `timeout`, which may be 0. */
bool session_timed_out(const Error *err, Duration timeout, Duration elapsed);

/* Sleeps, unless the program is stopping or another thread has failed. */
bool session_pause(const Session *session, Duration duration, Error *err);

/*
 * Runs a statement, and again while it gives way, up to the lock deadline. Inside a snapshot it
 * must only read; its table locks are released at once, so that a schema change never queues
 * behind the snapshot, and writers behind the schema change.
 */
PGresult *session_query(Session *session, const char *sql, DbArgs args, Error *err);

/* The same, for a statement whose result is not wanted. */
bool session_execute(Session *session, const char *sql, DbArgs args, Error *err);

/*
 * As session_query(), but each try is cancelled after `timeout`, unless that is 0. `elapsed` gets
 * the time of the last.
 */
PGresult *session_query_within(Session *session, const char *sql, DbArgs args, Duration timeout,
                               Duration *elapsed, Error *err);

/*
 * Makes all queries see the same rows, and keeps their versions from pruning, until db_rollback().
 * `name` gets what other sessions need to share that view.
 */
bool session_hold_snapshot(Session *session, ShortText *name, Error *err);
bool session_share_snapshot(Session *session, const ShortText *name, Error *err);

/*
 * Runs a statement in a transaction that it rolls back, and adds the processes that the statement
 * waits for to `pids`, an array for binding. Failing to find any is no error.
 */
void session_find_blockers(Session *session, const char *sql, DbArgs args, Buf *pids);

/* Adds "process 12 (psql, idle in transaction for 3m)", or "another transaction" for no pids. */
void session_describe(Session *session, const Buf *pids, Buf *out);

/* The text of sql/kit/batch/<name>.sql. */
const char *session_sql(const char *name);
