/*
 * The application's table of nodes. It is busy, so it is read without locks, and a row is locked
 * and written only if it is out of sync with the node's reputation.
 */
#pragma once

#include "jobs/reputation/rules/audit_rules.h"
#include "jobs/reputation/tables/reputation_tables.h"

typedef struct {
    Db *db;
    const Tables *tables;
    const char *look_up_sql, *count_sql, *lock_sql, *adopt_sql, *overwritten_sql, *sync_sql;
} Nodes;

typedef enum {
    NODE_MISSING,
    NODE_ACTIVE,
    NODE_RETIRED, /* disqualified or exited, so its audits do not count */
} NodeState;

typedef struct {
    NodeState state;
    Status status; /* set only for an active node */
} NodeRow;

/* What audits did to one node. */
typedef struct {
    const char *id;
    Status before, after;
    /* A containment in nodes that began by this time is over. TIMESTAMP_NONE ends none. */
    Timestamp answered_at;
} StatusChange;

/* Call reputation_tables_open() first. The result borrows `tables`, and lasts as long as the job.
 */
Nodes nodes_open(Job *job, const Tables *tables);

/* Fills in one of `rows` for each of the `ids`, which must be distinct. */
bool nodes_look_up(const Nodes *nodes, TextList ids, NodeRow *rows, Error *err);

/*
 * Brings the changed nodes in line with their reputations, or all nodes if `changes` is NULL, and
 * adds the number of rows written to `*written`. A disqualification that only nodes has is copied
 * the other way. Call it last in a transaction, because it locks those rows.
 */
bool nodes_sync(const Nodes *nodes, const StatusChange *changes, size_t count, int64_t *written,
                Error *err);

/* For a dry run: counts the rows that syncing these changes, and then all nodes, would write. */
bool nodes_count_unsynced(const Nodes *nodes, const StatusChange *changes, size_t count,
                          int64_t *rows, Error *err);
