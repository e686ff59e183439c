/*
 * Starts, stops and overrules runs: trigger, cancel, mark, retry, pause and resume. Each function
 * checks the request, stores it and returns. See ops.h for who then carries it out.
 */
#pragma once

#include "scheduler/ops/target.h"

/* A run that is started by hand. */
typedef struct {
    const Dag *dag;
    Timestamp date;
    json_t *params;        /* From dag_merge_params(). */
    const Task *only_task; /* NULL for the whole DAG */
} ManualRun;

bool control_trigger(const Ops *ops, const ManualRun *manual, int64_t *id, Error *err);

/* Fails with ERROR_CONFLICT if the run has succeeded or failed. */
bool control_cancel(const Ops *ops, const Run *run, Error *err);

/* `task` is as for target_find_task(). `state` is success, failed or, only for a task, skipped. */
bool control_mark(const Ops *ops, const Run *run, const char *task, TaskState state, Error *err);

typedef struct {
    const char *task; /* As for target_find_task(). NULL retries the tasks that failed. */
    bool uses_latest; /* Follow the DAG's file as it is now. ERROR_CONFLICT if the run is open. */
    bool only_queues; /* Do not reserve the run for the caller's runner. */
} Retry;

/* `is_reserved` tells whether the caller's own runner got the run, and so is to do the work. */
bool control_retry(const Ops *ops, const Run *run, const Retry *retry, bool *is_reserved,
                   Error *err);

/* Returns the path of the DAG's file if the definition in it is not the run's, or else NULL. */
const char *control_find_edited_file(const Ops *ops, const Run *run);

/* Pauses or resumes a DAG, whose name comes from target_find_dag(). */
bool control_set_paused(const Ops *ops, const char *dag, bool is_paused, Error *err);
json_t *control_paused_json(TextList dags, bool is_paused);
