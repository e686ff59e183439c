/*
 * Takes audits from the queue table, and sets aside those that cannot count. Taking an audit
 * deletes it, so there is no cursor that could skip an insert that commits late. Every write
 * happens in the caller's transaction.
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
    const char *malformed_sql, *count_sql, *count_next_sql;
} AuditQueue;

typedef struct {
    const char *id;
    Audit *first, *last;
    size_t count;
    const char *rejection; /* the caller sets it to have these audits set aside */
} NodeAudits;

/* A batch of audits, grouped by node. Start from a zeroed struct. */
typedef struct {
    Arena arena;
    NodeAudits *nodes; /* in the order of their ids' text */
    size_t node_count;
    size_t node_capacity;
    int64_t audit_count;
} AuditBatch;

/* Call reputation_tables_open() first. The queue borrows `tables`, and lasts as long as the job. */
bool audit_queue_open(AuditQueue *queue, Job *job, const Tables *tables, int64_t batch_size,
                      Error *err);

/*
 * Fails if audits are due and every one would be set aside. That points to a mistake, such as the
 * wrong table of nodes, rather than to a few bad audits.
 */
bool audit_queue_check_usable(const AuditQueue *queue, Error *err);

/*
 * Sets aside the audits that lack a node, a known outcome or a valid time. audit_queue_take() skips
 * those.
 */
bool audit_queue_set_aside_malformed(const AuditQueue *queue, int64_t *count, Error *err);

/* Moves the oldest audits that are due into an empty batch. Free it whatever the outcome. */
bool audit_queue_take(AuditQueue *queue, AuditBatch *batch, Error *err);

/* Sets aside the audits of the batch's nodes that have a rejection. */
bool audit_queue_set_aside(const AuditQueue *queue, const AuditBatch *batch, Error *err);

/* Counts the audits that are due, or if `due` is false, those that are dated later. */
bool audit_queue_count(const AuditQueue *queue, bool due, int64_t *count, Error *err);
void audit_queue_free_batch(AuditBatch *batch);
