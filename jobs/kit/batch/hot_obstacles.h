/* The other transactions that matter to a run: those that write, and those that hinder pruning. */
#pragma once

#include "jobs/kit/batch/plan.h"

/* Sets `writers` to an array of the transactions that are writing to the table now. */
bool watch_list_writers(Session *session, const Parts *parts, Buf *writers, Error *err);

/*
 * Waits for them to end, for at most `*patience`, from which it takes the time spent. `open` is
 * left empty, or names those that have not.
 */
bool watch_wait_for_writers(Session *session, const Buf *writers, Duration *patience, Buf *open,
                            Error *err);

/* What prevents HOT updates. Zeroed but for its first three fields, it is empty. */
typedef struct {
    Arena *arena; /* holds the sentences */
    bool warn;    /* log each as it is found */
    Buf ours;     /* an array of the run's own writing processes; the caller frees it */
    TextList found;
    bool found_snapshot; /* only the first is told of */

    /* At the last look. */
    Buf holders; /* of snapshots; the caller frees it */
    atomic_bool has_old_snapshot;
} Obstacles;

bool watch_indexes(Obstacles *obstacles, Session *session, const Plan *plan, const Parts *parts,
                   Error *err);

/* Adds the oldest snapshot that was already there at the previous call. */
bool watch_snapshots(Obstacles *obstacles, Session *session, Error *err);
