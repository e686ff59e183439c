/*
 * Waits for the transactions that were already writing to the table when a run began. Their rows
 * are invisible until they commit, so a sweep that started sooner would miss them.
 */
#pragma once

#include "jobs/kit/batch/partitions.h"

/* Sets `writers` to an SQL array of the transactions that are writing to the table now. */
bool earlier_writers_list(BatchSession *session, const Partitions *parts, Buf *writers, Error *err);

/*
 * Waits for `writers` to end, for at most `*wait_left`, and subtracts the time spent from it.
 * Running out of time is no error: `open` then names those that are left, and is empty otherwise.
 */
bool earlier_writers_wait(BatchSession *session, const Buf *writers, Duration *wait_left, Buf *open,
                          Error *err);
