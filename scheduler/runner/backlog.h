/*
 * A runner's own index of all open runs, which claim.c keeps in step with the database. It answers
 * which run is the best to claim next for each pool, how many runs a DAG has open, and what falls
 * due when. No answer takes longer for more runs, only for more DAGs. It does no I/O.
 */
#pragma once

#include "common/base/map.h"
#include "scheduler/store/claims.h"

/* Runs in the order of a key, and then of their ids. */
typedef struct {
    struct RunListItem *items;
    size_t count, capacity;
} RunList;

/* What a runner may have to wait for, beside the runs that it holds. */
typedef struct {
    /* These count the runs that are reserved for it. */
    int64_t running;
    int64_t queued;
    int64_t stalled;    /* held back by depends_on_past alone */
    bool dag_is_shared; /* Another runner is working on the DAG of those runs. */

    Timestamp next_deadline; /* when a run next becomes late, or TIMESTAMP_NEVER */
    Timestamp next_wake;     /* when a run that nobody holds next wakes, or TIMESTAMP_NEVER */
} PendingWork;

/* The runs that wait for one pool, or for a place alone. */
typedef struct {
    const char *pool;     /* or NO_POOL */
    Timestamp claimed_at; /* when a run was last chosen from the lane */

    /* backlog_find_offers() sets these. */
    const OpenRun *offer; /* the best run that could be claimed, or NULL */
    int64_t priority;     /* of its most urgent task in this lane */
} Lane;

/* Start from a zeroed struct, and set `wants_any`. */
typedef struct {
    bool wants_any; /* The runner also works on runs that are reserved for nobody. */
    Lane *lanes;
    size_t lane_count, lane_capacity;

    /* These are private. */
    Arena arena;
    RunList by_id, by_deadline, sleepers, orphans;
    struct DagQueue **dags;
    size_t dag_count, dag_capacity;
    Map dag_by_name;
    struct Needs *needs;
    size_t needs_count, needs_capacity;
    Map needs_by_text;
    PendingWork work;
} Backlog;

/* Leaves the backlog empty, and ready to be used again. */
void backlog_clear(Backlog *backlog);

/* Copies in the present standing of a run, which replaces any earlier one. It may have ended. */
void backlog_put(Backlog *backlog, const OpenRun *run, Timestamp now);
void backlog_remove(Backlog *backlog, int64_t id);

/* Lets the runs that wake by `now` be offered, and up to `early` more that wake by `horizon`. */
void backlog_wake(Backlog *backlog, Timestamp now, Timestamp horizon, int64_t early);

/*
 * Sets each lane's offer, which is valid until the backlog next changes. The highest priority goes
 * first, then the DAG of which the fewest runs are held, and then the run that was queued first.
 * A queued run is offered only as far as max_active_runs allows, and a run that another runner has
 * reserved keeps its place in that queue. Returns whether there is any offer.
 */
bool backlog_find_offers(Backlog *backlog);

/* Counts the lane's offer as held by this runner, until the database says otherwise. */
Claim backlog_choose(Backlog *backlog, Lane *lane, Timestamp now);

/* These return lists in the arena. */
RunIds backlog_orphans(const Backlog *backlog, Arena *arena);
RunIds backlog_late_runs(const Backlog *backlog, Arena *arena, Timestamp now);

PendingWork backlog_pending_work(const Backlog *backlog);

/* A DAG's runs that have not ended. Backfills do not count. */
typedef struct {
    int64_t open;
    int64_t queued; /* those of them that have yet to start, and are not stalled */
} DagLoad;

DagLoad backlog_load_of(const Backlog *backlog, const char *dag);
