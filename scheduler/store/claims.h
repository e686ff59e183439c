/*
 * Which runner works on which run. A runner claims a run by putting its id in the run's row. It
 * then holds the run, and nobody else writes that run's tasks until it lets go or is taken over.
 */
#pragma once

#include "scheduler/store/transaction.h"

/* A run with something due within this time stays in memory, and keeps a tick from exiting. */
#define CLAIMS_HORIZON (30 * SECOND)

/* Takes the lock under which runs are made and claimed, so that max_active_runs holds. */
void claims_lock(Transaction *tx);

/*
 * Claims up to `room` runs to work on: those reserved for the runner and, if `wants_any`, those
 * reserved for nobody. It also claims every run that is an orphan or has a request waiting, even if
 * this runner will start nothing in it. Call claims_lock() first.
 */
void claims_take(Transaction *tx, const char *runner, bool wants_any, int64_t room, Timestamp now);

/* What a runner may have to wait for, beside the runs that it holds. */
typedef struct {
    /* These count the runs that are reserved for it. */
    int64_t running;
    int64_t queued;
    int64_t stalled;    /* held back by depends_on_past alone */
    bool dag_is_shared; /* Another runner is working on the DAG of those runs. */

    Timestamp next_deadline; /* when a run next becomes late, or TIMESTAMP_NEVER */
    bool has_messages;       /* The outbox has some that are due. */
} PendingWork;

size_t claims_ask_pending(Transaction *tx, const char *runner, bool wants_any);
PendingWork claims_read_pending(const Transaction *tx, size_t position);
