/*
 * A run is one quick pass over the table, which skips whatever is in its way; a wait for the
 * writers that were there first; and sweeps, which account for every row that is left.
 */
#pragma once

#include "jobs/kit/batch/hot_obstacles.h"
#include "jobs/kit/batch/listing.h"
#include "jobs/kit/batch/position.h"
#include "jobs/kit/batch/windows.h"
#include "jobs/kit/batch/writer.h"

typedef struct {
    const BatchSpec *spec;
    const char *label;
    BatchSession reader; /* the main thread's */
    BatchPlan plan;
    Partitions parts;
    Dependencies dependencies;
    bool row_security; /* policies may hide rows from this role */
    int64_t passes;    /* one, and one more each time that its own writes left rows stale */
    WriterShared shared;
    BatchWriter *writers;
    size_t writer_count;
    SavedPosition position;
    HotObstacles obstacles;
    Duration wait_left; /* what is left of the lock deadline */
} BatchRun;

/* Works through `run->parts` from `start`, with a thread for each writer. */
bool pass_run(BatchRun *run, Position start, Error *err);

/*
 * The same connections, only reading: marks the pages with stale rows in `found`, which has a
 * cleared set for each part. The reader holds `snapshot`.
 */
bool pass_find_stale_pages(BatchRun *run, const ShortText *snapshot, PageSet *found, Error *err);

/* Sweeps until every row that was stale when it began has been seen right, or counts the locked. */
bool sweep_run(BatchRun *run, int64_t *locked, Error *err);

/* For a dry run: counts the stale rows, and runs the trial. */
bool sweep_count(BatchRun *run, int64_t *stale, Error *err);
