/*
 * Sends several prepared statements to the server in one round trip, with libpq's pipeline mode.
 * Add the statements, run them on a connection (db.h), and then read each one's result.
 */
#pragma once

#include "common/db/db.h"

typedef struct {
    const char *sql;
    DbArgs args;
    PGresult *result; /* set by a successful pipeline_run(); the pipeline owns it */
} PipelineStatement;

/* Needs no init function: start from a zeroed struct. */
typedef struct {
    Arena arena;
    PipelineStatement *steps;
    size_t count;
    size_t capacity;
} Pipeline;

/* Adds a statement, and returns its index in `steps`. It copies `args` and borrows `sql`. */
size_t pipeline_add(Pipeline *pipeline, const char *sql, DbArgs args);

/*
 * Runs the statements in order, each with a fresh snapshot, and stops at the first error. Unless
 * they say BEGIN or COMMIT themselves, or a transaction is already open, they are one transaction.
 * The same pipeline may be run again.
 */
bool pipeline_run(Pipeline *pipeline, Db *db, Error *err);

/* Releases the statements and their results; the pipeline may be used again. */
void pipeline_free(Pipeline *pipeline);
