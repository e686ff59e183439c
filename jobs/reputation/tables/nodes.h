/* The contended table: read without locks, and written only where it disagrees with the store. */
#pragma once

#include "jobs/kit/job.h"

typedef struct {
    Db *db;
    bool dry_run;
    const char *look_up_sql, *count_sql, *lock_sql, *adopt_sql, *sync_sql;
} Nodes;

typedef enum {
    NODE_MISSING,
    NODE_ACTIVE,
    NODE_RETIRED, /* disqualified or exited, so its audits do not count */
} NodeState;

/* After tables_open(). It lasts as long as the job. */
Nodes nodes_open(Job *job);

/* Fills in a state for each of the distinct `ids`. */
bool nodes_look_up(const Nodes *nodes, TextList ids, NodeState *states, Error *err);

/*
 * Brings the rows of `ids`, or all if that is NULL, in line with the store, and adds the number
 * written to `*written`. A disqualification that only nodes has goes the other way. Call it last
 * in a transaction, as it locks those rows. A dry run only counts them.
 */
bool nodes_sync(const Nodes *nodes, const TextList *ids, int64_t *written, Error *err);
