/*
 * Lists the addresses of the stale rows in some pages. A schema change has to wait for a running
 * statement, and all writers then wait for the schema change. To keep each statement short, a slow
 * expression is given fewer pages at a time.
 */
#pragma once

#include "jobs/kit/batch/partitions.h"

typedef struct {
    const Partition *part;
    const PageSet *set;
    int64_t page;    /* the next page to read */
    int64_t horizon; /* a transaction id; row versions older than it were seen by the listing */
} Listing;

/* Replaces `rows` with the stale rows in the next `most` wanted pages, or in all that are left. */
bool listing_read(Listing *listing, BatchSession *session, int64_t most, TidList *rows, Error *err);
