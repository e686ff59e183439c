/*
 * The queue of audits. Taking an audit deletes it, so there is no cursor that an insert which
 * commits late could fall behind. Whatever writes runs in the caller's transaction.
 */
#pragma once

#include "jobs/reputation/tables/reputations.h"

typedef struct {
    Job *job;
    Db *db;
    bool dry_run;
    const char *name;
    Timestamp due_by; /* the database's time at the start: later audits wait for another run */
    Timestamp since;  /* no earlier audit is left to take */
    int64_t batch_size;
    const TableExtras *extras;
    const char *sweep_sql, *count_sql, *count_next_sql;
} Queue;

typedef struct {
    const char *id;
    Audit *first, *last;
    size_t count;
    const char *rejection; /* the caller sets it to have these audits set aside */
} NodeAudits;

/* Audits by node. Zeroed, it is empty. */
typedef struct {
    Arena arena;
    NodeAudits *nodes; /* in the order of their ids' text */
    size_t node_count;
    size_t node_capacity;
    int64_t audit_count;
} AuditBatch;

/* After tables_open(). The queue lasts as long as the job. */
bool queue_open(Queue *queue, Job *job, const Tables *tables, int64_t batch_size, Error *err);

/*
 * Fails if audits are due and every one would be set aside. That points to a mistake, such as the
 * wrong table of nodes, rather than to a few bad audits.
 */
bool queue_check_usable(const Queue *queue, Error *err);

/* Sets aside the audits that are malformed in themselves, and which queue_take() passes over. */
bool queue_sweep(const Queue *queue, int64_t *count, Error *err);

/* Moves the oldest audits that are due into an empty batch. Free it whatever the outcome. */
bool queue_take(Queue *queue, AuditBatch *batch, Error *err);

/* Sets aside the audits of the batch's nodes that have a rejection. */
bool queue_set_aside(const Queue *queue, const AuditBatch *batch, Error *err);

/* Counts the audits that are due, or else those that are dated later. */
bool queue_count(const Queue *queue, bool due, int64_t *count, Error *err);
void queue_free_batch(AuditBatch *batch);
