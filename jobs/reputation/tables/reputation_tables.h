/* Readying the job's SQL for the user's three tables, whatever their names and types. */
#pragma once

#include "jobs/kit/table_extras.h"
#include "jobs/reputation/tables/node_id.h"

typedef struct {
    IdKind id_kind;
    int64_t id_max;           /* the largest integer id that the queue can hold */
    const char *queue;        /* with its schema: how the job's bookkeeping names the queue */
    bool has_unique_node_ids; /* an index says so; it does not cover child tables */
    TableExtras node_extras, reputation_extras, queue_extras;
} Tables;

/* Checks the tables and sets job->names from them. ERROR_USAGE if they will not do. */
bool tables_open(Job *job, Tables *tables, Error *err);

/* Fails if row-level security could hide rows of any of the three tables. */
bool tables_check_visible(Job *job, const Tables *tables, Error *err);

/* Fails if a node has several rows, since syncing would copy one row's status over another's. */
bool tables_check_node_ids(Job *job, const Tables *tables, Error *err);

/* Fails if `apply` could harm what the tables hold, or could not finish its writes. */
bool tables_check_for_apply(Job *job, const Tables *tables, Error *err);

/* Makes the jobs that write to one store take turns, each until its transaction ends. */
bool tables_lock(Job *job, Error *err);
