/*
 * Puts runs in the queue. These functions add to a transaction, in which queue_open() takes the
 * lock on runs. A manual run is announced on the feed; any other, the caller announces.
 */
#pragma once

#include "scheduler/run/demand.h"
#include "scheduler/store/transaction.h"

typedef struct {
    const Dag *dag;
    const json_t *params;
    int64_t max_active_runs; /* 0 for the DAG's own */
    const char *reserved_by; /* a runner, or NULL */
} RunTemplate;

/* Adds runs of one template. It is valid until another queue is opened on the same transaction. */
typedef struct {
    Transaction *tx;
    RunTemplate template;
    const char *params;
    Demand demand;
} Queue;

Queue queue_open(Transaction *tx, const RunTemplate *template);

/*
 * Adds a run that is started by hand. With `only_task`, the tasks that it reads lend their latest
 * outputs. After the commit, queue_read_id() turns the position that is returned into the run's id.
 */
size_t queue_add_manual(Queue *queue, Timestamp date, const Task *only_task, Timestamp now);
int64_t queue_read_id(const Transaction *tx, size_t position);

/* Nothing happens if the DAG is paused, is being changed, or its latest tick is not `previous`. */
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
void queue_reserve(Transaction *tx, int64_t run_id, const char *runner);

/* Reads a run that is reserved for `runner`. queue_read_id() gives its id, or 0 for none. */
size_t queue_ask_reserved(Transaction *tx, const char *runner);
