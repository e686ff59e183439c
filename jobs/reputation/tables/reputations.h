/*
 * Reads and writes the table of reputations, which the paper calls the reputation store. No other
 * module reads or writes scores. An update takes many nodes at once, and costs two round trips for
 * all of them.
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
    bool is_stamped; /* a trigger may set updated_at to the time of each write */
    const char *get_sql, *get_locked_sql, *put_sql, *check_sql;
} Reputations;

/* Call reputation_tables_open() first. The result borrows `tables`, and lasts as long as the job.
 */
Reputations reputations_open(Job *job, const Tables *tables);

/*
 * Reads one node's reputation, which is the initial one if it has no row. On success the caller
 * frees its history.
 */
bool reputations_get(const Reputations *reputations, const char *id, Reputation *reputation,
                     Error *err);

/*
 * Applies each node's audits and writes its row once, in the caller's transaction. The nodes must
 * be distinct, and all their histories are in memory at once.
 */
bool reputations_update(const Reputations *reputations, NodeUpdate *nodes, size_t count,
                        Error *err);
