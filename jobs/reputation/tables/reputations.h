/*
 * The reputation store, with the paper's two operations: get, and update. Nothing else reads or
 * writes scores. An update takes many nodes, so that it costs two round trips for them all.
 */
#pragma once

#include "jobs/reputation/rules/audit_rules.h"
#include "jobs/reputation/tables/reputation_tables.h"

typedef struct Audit {
    struct Audit *next; /* of the same node */
    Timestamp time;
    Outcome outcome;
    char id[]; /* in the queue */
} Audit;

typedef struct {
    const char *id;
    const Audit *audits; /* in the order in which they count */
    Status in_nodes;     /* carried over if the node has no reputation yet */

    /* The update sets these. */
    bool is_unreadable; /* its audit_history is damaged, so nothing was applied */
    int64_t counted;    /* the audits that came before any disqualification */
    Status before, after;
    Timestamp answered_at; /* when its latest answer counted, or TIMESTAMP_NONE */
} NodeUpdate;

typedef struct {
    Db *db;
    const Rules *rules;
    const TableExtras *extras;
    const char *get_sql, *get_locked_sql, *put_sql, *check_sql;
} Store;

/* After tables_open(). It lasts as long as the job. */
Store store_open(Job *job, const Tables *tables);

/* A node without a row has the initial reputation. On success the caller frees its history. */
bool store_get(const Store *store, const char *id, Reputation *reputation, Error *err);

/*
 * Applies each node's audits and writes its row once, in the caller's transaction. The nodes must
 * be distinct, and all their histories are in memory at once.
 */
bool store_update(const Store *store, NodeUpdate *nodes, size_t count, Error *err);
