/* The part of a survey that follows the DAG folder, and queues the runs that are due. */
#pragma once

#include "scheduler/dag/catalog.h"
#include "scheduler/store/session.h"

/* Zeroed, it is ready. */
typedef struct {
    Catalog catalog;
    bool is_loaded;
    bool is_lost; /* the folder cannot be read, for this reason: */
    Error problem;
    bool has_warned;
    Duration heartbeat_at; /* monotonic */

    /* From the latest plan. */
    Timestamp next_tick;  /* of any DAG that has room for a run */
    bool has_queued;      /* so that more may be due */
    Duration rests_until; /* monotonic */
} Planner;

/* Adds to `commit`, which must hold STORE_LOCK_RUNS. Fails only if the session does. */
bool planner_plan(Planner *planner, Settings *settings, Session *session, Transaction *tx,
                  Error *err);

/*
 * Whether the latest plan is so recent, for what it cost, that it can stand while other work waits.
 * A plan reads every DAG, so one for each run that ends would take quadratic time.
 */
bool planner_can_rest(const Planner *planner);

/* Says, once, that the folder cannot be read. */
void planner_warn_if_lost(Planner *planner);

/* True once a minute, while the plans are sound. */
bool planner_take_heartbeat(Planner *planner);
void planner_free(Planner *planner);
