/* Readying the job's SQL for the user's three tables, whatever their names and types. */
#pragma once

#include "jobs/kit/job.h"
#include "jobs/reputation/tables/node_id.h"

typedef struct {
    IdKind id_kind;
    int64_t id_max;    /* the largest integer id that the queue can hold */
    const char *queue; /* with its schema: how the job's bookkeeping names the queue */
} Tables;

/* Checks the tables and sets job->names from them. ERROR_USAGE if they will not do. */
bool tables_open(Job *job, Tables *tables, Error *err);

/* Makes the jobs that write to one store take turns, each until its transaction ends. */
bool tables_lock(Job *job, Error *err);
