/* Finds the DAG, run, task or item that an operator names, for the other operations to act on. */
#pragma once

#include "scheduler/ops/ops.h"
#include "scheduler/run/run.h"

/*
 * Returns the name of the DAG that `text` stands for: one that has runs, one in the folder, or the
 * path of a DAG file. The second function does that for each of `texts`.
 */
const char *target_find_dag(const Ops *ops, const char *text, Error *err);
bool target_find_dags(const Ops *ops, TextList texts, TextList *names, Error *err);

/* Set at most one of `id` and `date`. Either picks another run of the DAG than its latest. */
typedef struct {
    const char *name; /* A DAG, or a run's number such as "42" or "#42". */
    int64_t id;       /* or 0 */
    const char *date; /* A time or a whole day, in the DAG's zone; or NULL. */
} RunTarget;

/* Returns the run as it is stored now. The caller frees it with run_free(). */
Run *target_load_run(const Ops *ops, const RunTarget *target, Error *err);

typedef struct {
    const Task *task; /* NULL if none was named */
    const char *name; /* The task's, or NULL. */
    int64_t item;     /* or NO_ITEM */
    int64_t other;    /* Another item that the same text fits, or NO_ITEM. */
} TaskTarget;

/*
 * Reads `text` as a task, "scores", or as one of its items in the run, such as "scores[flickr]";
 * see item_names.h. NULL names the whole run. The task is looked up in `dag`, which is the run's
 * own definition or the one that it is about to get.
 */
bool target_find_task(const Run *run, const Dag *dag, const char *text, TaskTarget *target,
                      Error *err);

/* Returns `start`, which `text` was read as, or the last moment of that day if it has no time. */
Timestamp target_last_moment(const Zone *zone, const char *text, Timestamp start);
