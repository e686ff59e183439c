/* Who works on which run: taking over from dead runners, and claiming runs. */
#pragma once

#include "scheduler/store/session.h"

/* Runs that wait for nothing later than this are kept in memory, and keep a tick from exiting. */
#define CLAIMS_HORIZON (30 * SECOND)

/* Takes over from the runners that are dead or whose lease has run out; their runs are orphaned. */
bool claims_reap(Session *session, Error *err);

/*
 * Claims up to `room` runs to work on: those reserved for the runner and, if `wants_any`, those
 * reserved for none. Then claims every run that is orphaned or has a request waiting, even if this
 * runner will start nothing in it. The commit must hold STORE_LOCK_RUNS.
 */
void claims_take(Transaction *tx, const char *runner, bool wants_any, int64_t room, Timestamp now);

typedef struct {
    /* Runs that are reserved for this runner. */
    int64_t running;
    int64_t queued;
    int64_t stalled;
    bool has_company; /* another runner is working on their DAG */

    Timestamp next_deadline; /* of a run; or TIMESTAMP_NEVER */
    bool has_messages;       /* in the outbox */
} PendingWork;

size_t claims_ask_outlook(Transaction *tx, const char *runner, bool wants_any);
PendingWork claims_read_outlook(const PGresult *result);
