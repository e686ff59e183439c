/*
 * The state of one batched update, which its stages share. A run has four of them:
 * 1. The checks: plan.h, partitions.h, hazards.h and dependencies.h. They write nothing.
 * 2. A quick pass (pass.c), which does nearly all the work. It goes through the pages in order, and
 *    skips any row that is locked or has moved.
 * 3. A wait for the transactions that were writing when the run began (earlier_writers.h).
 * 4. Sweeps (sweep.c), which account for every row that is left. The promise that exit 0 means
 *    right rests on them alone, so the quick pass may skip what it likes.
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
    BatchSession reader; /* the main thread's connection, which never writes to the table */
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

/* Makes a quick pass over `run->parts` from `start`, with a thread for each writer. */
bool pass_run(BatchRun *run, Position start, Error *err);

/*
 * Uses the same threads to mark the pages that hold stale rows, and writes nothing. `found` has a
 * cleared set for each partition. The reader must hold `snapshot`, which the writers share
 * meanwhile.
 */
bool pass_find_stale_pages(BatchRun *run, const ShortText *snapshot, PageSet *found, Error *err);

/*
 * Sweeps until every row that was stale when it began, or that the run itself makes stale, has been
 * seen right. If it fails because rows stay locked, `locked` gets their number.
 */
bool sweep_run(BatchRun *run, int64_t *locked, Error *err);

/* Counts the stale rows for a dry run, and runs the trial on the first of them. */
bool sweep_count(BatchRun *run, int64_t *stale, Error *err);
