/*
 * A run is one quick pass over the table, which skips whatever is in its way; a wait for the
 * writers that were there first; and sweeps, which account for every row that is left.
 */
#pragma once

#include "jobs/kit/batch/listing.h"
#include "jobs/kit/batch/position.h"
#include "jobs/kit/batch/hot_obstacles.h"
#include "jobs/kit/batch/windows.h"
#include "jobs/kit/batch/writer.h"

typedef struct {
    const BatchSpec *spec;
    const char *label;
    Session reader; /* the main thread's */
    Plan plan;
    Parts parts;
    Shared shared;
    Writer *writers;
    size_t writer_count;
    Bookmark bookmark;
    Obstacles obstacles;
    Duration patience; /* what is left of the lock deadline */
} Run;

/* Works through `run->parts` from `start`, with a thread for each writer. */
bool pass_run(Run *run, Position start, Error *err);

/*
 * The same connections, only reading: marks the pages with stale rows in `found`, which has a
 * cleared set for each part. The reader holds `snapshot`.
 */
bool pass_survey(Run *run, const ShortText *snapshot, PageSet *found, Error *err);

/* Sweeps until every row that was stale when it began has been seen right, or counts the locked. */
bool sweep_run(Run *run, int64_t *locked, Error *err);

/* For a dry run: counts the stale rows, and runs the trial. */
bool sweep_count(Run *run, int64_t *stale, Error *err);
