/*
 * Putting runs in the queue. These add to a transaction, take STORE_LOCK_RUNS in it, and leave it
 * to the caller to announce the runs with STORE_NOTIFY_RUNS.
 */
#pragma once

#include "common/db/pipeline.h"
#include "scheduler/dag/dag.h"

typedef struct {
    const Dag *dag;
    const json_t *params;
    int64_t max_active_runs; /* 0 for the DAG's own */
    const char *reserved_by; /* a runner, or NULL */
} RunTemplate;

/* It serves until the next one is opened on `writes`. */
typedef struct {
    Pipeline *writes;
    RunTemplate template;
    const char *params;
} Queue;

Queue queue_open(Pipeline *writes, const RunTemplate *template);

/* The step returns the run's id. With `only_task`, other tasks lend their latest outputs. */
size_t queue_add_manual(Queue *queue, Timestamp date, const Task *only_task, Timestamp now);

/* Nothing happens if the DAG is paused or full, or its latest tick is no longer `previous`. */
void queue_add_scheduled(Queue *queue, Timestamp date, Timestamp previous);

/* Nothing happens unless all the DAG's assets have been updated since its last such run. */
void queue_add_for_assets(Queue *queue, Timestamp now);

/* Nothing happens if the date has a run. */
void queue_add_backfill(Queue *queue, Timestamp date, bool ignores_past);

/* Makes a run that has ended start afresh, as a backfill of the template. */
void queue_rerun(Queue *queue, int64_t run_id, bool ignores_past);

/* Queues a run that has ended again, as it stands but with the template's DAG and parameters. */
void queue_redefine(Queue *queue, int64_t run_id);

/* Reserves a run for `runner`, unless another is working on it or has reserved it. */
void queue_reserve(Pipeline *writes, int64_t run_id, const char *runner);
