/*
 * Finds what prevents heap-only (HOT) updates: an index on a written column, or a snapshot that
 * someone keeps open. Neither makes the result wrong, but the user should know why a run is slow.
 */
#pragma once

#include "jobs/kit/batch/partitions.h"

/* Set `arena` and `warn`, and leave the rest zeroed. The caller frees both buffers. */
typedef struct {
    Arena *arena;        /* holds the sentences in `found` */
    bool warn;           /* log each obstacle as it is found */
    Buf ours;            /* an SQL array of the run's own writing processes, which do not count */
    TextList found;      /* a sentence for each obstacle */
    bool found_snapshot; /* an old snapshot has been reported; later ones are not */

    /* These two are as the latest hot_obstacles_find_snapshots() saw them. */
    Buf holders; /* everything that held a snapshot */
    atomic_bool has_old_snapshot;
} HotObstacles;

/* Adds the indexes that depend on a column that the plan writes. */
bool hot_obstacles_find_indexes(HotObstacles *obstacles, BatchSession *session,
                                const BatchPlan *plan, const Partitions *parts, Error *err);

/* Adds the oldest snapshot that was already there at the previous call, if there is one. */
bool hot_obstacles_find_snapshots(HotObstacles *obstacles, BatchSession *session, Error *err);
