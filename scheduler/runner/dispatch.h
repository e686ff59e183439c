/*
 * Chooses which of the ready instances start: in the order of their Urgency, within the runner's
 * parallelism, each run's max_active_tasks and the pools. A full pool holds back only its own
 * tasks. Only the database can grant a pool's slots (see store/slots.h), so a start has two steps:
 * dispatch_plan() before the commit, and dispatch_begin() after it.
 */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/session.h"
#include "scheduler/store/slots.h"

/* Needs no init function: start from a zeroed struct. */
typedef struct {
    struct PoolState *pools;
    size_t pool_count, pool_capacity;
    struct Pick *picks;
    size_t pick_count, pick_capacity;
    Transaction releases; /* the slots that the next plan gives back */
    Try **begun;          /* the tries that the latest dispatch_begin() opened */
    size_t begun_count, begun_capacity;
} Dispatch;

void dispatch_free(Dispatch *dispatch);

/* Notes that a try has ended, so that the next plan gives its slots back. */
void dispatch_release(Dispatch *dispatch, const Try *try);

/* Makes the next plan ask again for the pools that were full. */
void dispatch_ask_again(Dispatch *dispatch);

/* Returns how many more tries the run's max_active_tasks allows. */
int64_t dispatch_room_of(const Run *run);

/* Returns the urgency of the queue's first ready task. There must be one. */
Urgency dispatch_urgency(const Run *run, PoolQueue *queue);

/* Adds up to `room` starts to `tx`. The runs must not change until dispatch_begin(). */
void dispatch_plan(Dispatch *dispatch, const Session *session, Transaction *tx, Run *const *runs,
                   size_t run_count, int64_t room, Timestamp now);

/* Returns the log paths of the starts that were planned, in the order of their launch. */
TextList dispatch_planned_logs(const Dispatch *dispatch, Arena *arena);

/*
 * Opens the tries that were granted, and lists them in `begun` for the caller to launch. Returns
 * true if a pool refused any, in which case another plan could give their places to other tasks.
 */
bool dispatch_begin(Dispatch *dispatch, const Transaction *tx, Timestamp now);
