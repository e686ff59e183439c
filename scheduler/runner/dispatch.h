/*
 * Choosing the tries to start: by priority, then logical date, within the runner's parallelism,
 * each run's max_active_tasks and the pools. A full pool holds back only its own tasks.
 */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/session.h"

/* Zeroed, it is ready. */
typedef struct {
    struct PoolState *pools;
    size_t pool_count, pool_capacity;
    struct Pick *picks;
    size_t pick_count, pick_capacity;
    Transaction releases;
} Dispatch;

void dispatch_free(Dispatch *dispatch);

/* Notes that a try has ended; the next plan gives its slots back. */
void dispatch_release(Dispatch *dispatch, const Try *try);

/* Another runner may have left room in a pool. */
void dispatch_ask_again(Dispatch *dispatch);

/* Adds up to `room` starts to `commit`. The runs must not change until dispatch_begin(). */
void dispatch_plan(Dispatch *dispatch, const Session *session, Transaction *tx, Run *const *runs,
                   size_t run_count, int64_t room, Timestamp now);

/*
 * After the commit, gives the runs their new tries, which have yet to be launched. Returns whether
 * a pool refused any, so that their places could go to other tasks.
 */
bool dispatch_begin(Dispatch *dispatch, const Transaction *tx, Timestamp now);
