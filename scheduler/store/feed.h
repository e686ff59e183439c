/*
 * The change feed: how one process tells the others, at its commit, that they have something to
 * look at. It is PostgreSQL's NOTIFY on the channel "rota". The payload is "runs 42" for a change
 * to run 42, "runs" if any number of runs may have changed, "deleted" if some have been deleted,
 * and "slots" if a pool has room.
 *
 * A listener that is not connected misses what is sent, so runners also look now and then.
 */
#pragma once

#include "scheduler/store/transaction.h"

/* For the store's own statements. */
#define FEED_LISTEN "LISTEN rota"
#define FEED_NOTIFY(payload) "pg_notify('rota', " payload ")"

/* In place of a run's id: the change is not to one run alone. */
#define FEED_ANY_RUN 0

void feed_announce_run(Transaction *tx, int64_t run_id);

typedef enum {
    CHANGE_RUN,
    CHANGE_DELETION,
    CHANGE_SLOTS,
} ChangeKind;

typedef struct {
    ChangeKind kind;
    int64_t run_id; /* CHANGE_RUN: which run, or FEED_ANY_RUN */
} Change;

/*
 * Takes the next change that another connection has announced, of those that `db` has received.
 * Returns false if there is none. It never waits.
 */
bool feed_next(Db *db, Change *change);

/* Receives what has arrived on the socket of `db`. Returns false if the connection is lost. */
bool feed_receive(Db *db);
