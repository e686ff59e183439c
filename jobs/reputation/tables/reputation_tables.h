/*
 * Adapts the job's SQL to the names and types of the user's three tables, and checks that the job
 * can work on them without doing harm. Every command starts here.
 */
#pragma once

#include "jobs/kit/table_extras.h"
#include "jobs/reputation/tables/node_id.h"

typedef struct {
    IdKind id_kind;
    int64_t id_max;           /* the largest integer id that the queue can hold */
    const char *queue;        /* schema and name, as the tables in rota_reputation record it */
    bool has_unique_node_ids; /* an index says so; it does not cover child tables */
    TableExtras node_extras, reputation_extras, queue_extras;
} Tables;

/* Sets `job->names` from the tables. One that is missing or unsuitable is ERROR_USAGE. */
bool reputation_tables_open(Job *job, Tables *tables, Error *err);

/* Fails if row-level security could hide rows of any of the three tables. */
bool reputation_tables_check_visible(Job *job, const Tables *tables, Error *err);

/* Fails if a node has several rows, since syncing would copy one row's status over another's. */
bool reputation_tables_check_node_ids(Job *job, const Tables *tables, Error *err);

/* Fails if `apply` could harm what the tables hold, or could not finish its writes. */
bool reputation_tables_check_for_apply(Job *job, const Tables *tables, Error *err);

/*
 * Waits for other runs that write the same reputations, and keeps them out until the transaction
 * ends.
 */
bool reputation_tables_lock(Job *job, Error *err);
