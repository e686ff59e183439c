/*
 * Saves how far the quick pass has come in rota_update.positions, so that a rerun after a crash can
 * resume. A position only saves time: the sweep checks every page, whatever it says.
 */
#pragma once

#include "jobs/kit/batch/partitions.h"

typedef struct {
    size_t part; /* the number of a partition; those before it are done */
    int64_t page;
} Position;

typedef struct {
    BatchSession *session;
    const BatchPlan *plan;
    char key[65];        /* a hash of the table and the expressions */
    bool found;          /* an earlier run left a position */
    bool unavailable;    /* none can be saved, and the user has been warned */
    atomic_bool written; /* one was saved, so removing it will flush all earlier commits */
    Position last;
} SavedPosition;

/* Sets `start` to the saved position, or the beginning. Writes nothing. */
bool position_load(SavedPosition *saved, BatchSession *session, const BatchPlan *plan,
                   const Partitions *parts, Position *start, Error *err);

/* Saves the position. If it may not be saved, there is one warning, and no error. */
bool position_save(SavedPosition *saved, const Partitions *parts, Position position, Error *err);

/* Deletes the position, and any that are 90 days old. Returns once all writes are on disk. */
bool position_remove(SavedPosition *saved, Error *err);
