/* Several prepared statements sent in one round trip. */
#pragma once

#include "common/db/db.h"

typedef struct {
    const char *sql;
    DbArgs args;
    PGresult *result; /* set by a successful pipeline_run(); the pipeline owns it */
} PipelineStatement;

/* Zeroed, it is empty. */
typedef struct {
    Arena arena;
    PipelineStatement *steps;
    size_t count;
    size_t capacity;
} Pipeline;

/* Returns the step's position. The arguments are copied; `sql` is borrowed. */
size_t pipeline_add(Pipeline *pipeline, const char *sql, DbArgs args);

/*
 * Runs the steps in order, each with a fresh snapshot, and stops at the first error. Unless they
 * say BEGIN or COMMIT themselves, or a transaction is already open, they are one transaction.
 * The same pipeline may be run again.
 */
bool pipeline_run(Pipeline *pipeline, Db *db, Error *err);

/* Releases the steps and their results; the pipeline may be used again. */
void pipeline_free(Pipeline *pipeline);
