/*
 * Follows the DAG folder and the settings, and queues the runs that schedules and assets call for.
 * It is a part of each claim of a tick or a daemon. Several may plan at once, because the store
 * refuses a tick that another has queued.
 */
#pragma once

#include "scheduler/dag/catalog.h"
#include "scheduler/runner/backlog.h"
#include "scheduler/store/session.h"

/* Needs no init function: start from a zeroed struct. */
typedef struct {
    Catalog catalog;
    bool is_loaded;
    bool is_unreadable; /* The DAG folder cannot be read, and `problem` says why. */
    Error problem;
    bool has_warned;
    Duration heartbeat_at; /* monotonic */
    Duration record_at;    /* monotonic; when to call schedules_record_tick() again */

    /* These come from the latest plan. */
    Timestamp next_tick;  /* the earliest of any DAG that has room for a run */
    bool has_queued;      /* It queued runs, which the next claim can take. */
    Duration waits_until; /* monotonic; see planner_can_wait() */
} Planner;

/* Adds to `tx`, after claims_lock(). It fails only if the session does. */
bool planner_plan(Planner *planner, Settings *settings, Session *session, const Backlog *backlog,
                  Transaction *tx, Error *err);

/*
 * Returns true if a runner with a backlog may skip the next plan. A plan reads every DAG, so making
 * one whenever a run ends would take quadratic time. No tick is delayed by this.
 */
bool planner_can_wait(const Planner *planner);

/* Says, once, that the folder cannot be read. */
void planner_warn_if_unreadable(Planner *planner);

/* Returns true once a minute, for as long as the folder can be read. */
bool planner_take_heartbeat(Planner *planner);
void planner_free(Planner *planner);
