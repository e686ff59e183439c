/*
 * How far an update has come, kept in rota_update.positions. It only saves time: the sweep checks
 * every page whatever the position says.
 */
#pragma once

#include "jobs/kit/batch/partitions.h"

typedef struct {
    size_t part; /* those before it are done */
    int64_t page;
} Position;

typedef struct {
    BatchSession *session;
    const BatchPlan *plan;
    char key[65];        /* a hash of the table, the expressions and the parameters */
    bool found;          /* an earlier run left one */
    bool unavailable;    /* this role cannot keep one */
    atomic_bool written; /* position_remove() will commit a write, and so flush all earlier ones */
    Position last;
} SavedPosition;

/* Sets `start` to the saved position, or the beginning. Writes nothing. */
bool position_load(SavedPosition *saved, BatchSession *session, const BatchPlan *plan,
                   const Partitions *parts, Position *start, Error *err);

/* A role that may not create or write the table gets one warning, and no error. */
bool position_save(SavedPosition *saved, const Partitions *parts, Position position, Error *err);
bool position_remove(SavedPosition *saved, Error *err);
