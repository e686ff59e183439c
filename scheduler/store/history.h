/*
 * Reads what has happened to runs so far, for people to look at. A runner needs none of this: it
 * reads the runs that it works on through load.h.
 *
 * Every function here runs its query at once, and puts its result in the arena that it is given.
 */
#pragma once

#include "common/db/db.h"
#include "scheduler/run/run.h"

/* A run without its tasks. A time that has not come yet is TIMESTAMP_NONE. */
typedef struct {
    int64_t id;
    const char *kind;
    RunState state;
    Timestamp logical_date, started_at, ended_at;
    const char *cause; /* or NULL */
} RunRecord;

typedef struct {
    const char *name;
    bool is_paused;
    RunRecord *runs;
    size_t run_count;
    bool is_failing, is_healthy; /* See dag_health.h. It is neither until a run has a result. */
    const RunRecord *result;     /* The run that decides which, or NULL if that has been pruned. */
} DagRecord;

/*
 * Returns the DAGs in `names` and, if `with_others`, every other DAG that has runs, in order of
 * name. Each comes with its latest `limit` runs, newest first. Returns NULL on failure.
 */
DagRecord *history_read_dags(Db *db, Arena *arena, TextList names, bool with_others, int64_t limit,
                             size_t *count, Error *err);

/* The logical dates of one DAG from `first` to `last`, both included. */
typedef struct {
    const char *dag;
    Timestamp first, last;
} DateRange;

/* These find the id of the run that was created last, or 0 if there is none. */
bool history_find_latest(Db *db, const char *dag, int64_t *id, Error *err);
bool history_find_latest_in(Db *db, DateRange range, int64_t *id, Error *err);

/* Returns the scheduled and backfill runs in the range, oldest first, or NULL on failure. */
RunRecord *history_read_range(Db *db, Arena *arena, DateRange range, size_t *count, Error *err);

/* Counts how many of those runs a live runner other than `runner` is still working on. */
bool history_count_elsewhere(Db *db, DateRange range, const char *runner, int64_t *count,
                             Error *err);

typedef struct {
    int64_t run_id;
    const char *task; /* NULL for every task */
    int64_t item;     /* NO_ITEM for every item */
    int64_t number;   /* 0 for every try */
} TryFilter;

typedef struct {
    const char *task;
    int64_t item;
    const char *item_json; /* The item's value, or NULL. */
    int64_t number;
    bool is_latest; /* No later try of this task or item has started. */
    const char *state, *host, *log_path;
    Timestamp started_at, ended_at;
    bool has_exit_code;
    int64_t exit_code;
    const char *cause, *summary; /* Each may be NULL. */
    const char *log_tail;        /* The end of the log. It is NULL until the try has ended. */
    bool is_log_incomplete;      /* The file lacks some of the log, since a write failed. */
    int64_t job_id;              /* In a batch system, or 0. */
    const char *node;            /* Where that job ran, or NULL. */
} TryRecord;

/* Returns the tries in the order in which they started, or NULL on failure. */
TryRecord *history_read_tries(Db *db, Arena *arena, const TryFilter *filter, size_t *count,
                              Error *err);

/* Finds out whether the filter's run, task or item has ended, so that no more tries will come. */
bool history_has_ended(Db *db, const TryFilter *filter, bool *has_ended, Error *err);

/* What may be holding up an open run, beyond what the run itself shows. */
typedef struct {
    bool exists; /* If the run has been deleted meanwhile, nothing else is set. */
    bool has_runner, is_lease_expired;
    bool waits_for_past; /* depends_on_past is all that keeps it from starting. */
    int64_t active_runs; /* Those that count towards max_active_runs. */
    int64_t max_active_runs;
    int64_t *blocking_runs; /* For each task: the run in which it must first succeed, or 0. */
    int64_t *used_slots;    /* For each task: how many slots of its pool are taken. */
} Obstacles;

bool history_read_obstacles(Db *db, Arena *arena, const Run *run, Obstacles *obstacles, Error *err);
