/*
 * Tells whether a sweep's own writes have made other rows stale, as when a row's depth is worked
 * out from its parent's. Such rows need another pass. Rows that other writers have made stale must
 * not cause one, or a busy table would keep the run going for ever.
 *
 * A further connection keeps the snapshot in which the sweep began, which none of its writes has
 * reached. A row that the next sweep finds stale is put down to others in two cases only:
 *
 * - Someone else has inserted or updated it since, and its new values are stale in the old snapshot
 *   too. It would then be stale had the sweep written nothing.
 * - Evaluating it reads no table that the sweep can have changed.
 *
 * Any other stale row counts as the run's own work. A doubt thus costs a pass, or in the end an
 * error, rather than a wrong result.
 */
#pragma once

#include "jobs/kit/batch/writer.h"

/* Set `writer` to the one that sweeps, and leave the rest zeroed. */
typedef struct {
    BatchWriter *writer;
    BatchSession before; /* holds the old snapshot; connected when first needed */
} OwnWrites;

/* Call this before a sweep writes, with its snapshot. Most updates need no tracking, and get none.
 */
bool own_writes_track(OwnWrites *own, const ShortText *snapshot, Error *err);

/* Returns true if the sweep that is being tracked has written rows, so that a check is due. */
bool own_writes_need_check(const OwnWrites *own);

/* Sets `caused` if the tracked writes may be why any of `rows`, as `reader` sees them, is stale. */
bool own_writes_caused(OwnWrites *own, BatchSession *reader, const Partitions *parts,
                       const Partition *part, const TidList *rows, bool *caused, Error *err);

/* Stops tracking, and lets go of the old snapshot. */
void own_writes_forget(OwnWrites *own);
