/*
 * Finding the stale rows in some pages. A schema change queues behind a statement, and writers
 * behind the schema change, so a slow expression is given fewer pages at a time.
 */
#pragma once

#include "jobs/kit/batch/partitions.h"

typedef struct {
    const Partition *part;
    const PageSet *set;
    int64_t page;    /* where to go on */
    int64_t horizon; /* no newer than any transaction that changes the rows afterwards */
} Listing;

/* Replaces `rows` with the stale rows in the next `most` wanted pages, or in all that are left. */
bool listing_read(Listing *listing, BatchSession *session, int64_t most, TidList *rows, Error *err);
