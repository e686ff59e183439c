/*
 * Keeps items that were taken down out of the published table. Tables of deleted identifiers may be
 * in either database. Those in the source filter the copy, and those in the target are applied to
 * the new table afterwards.
 */
#pragma once

#include "jobs/popularity/media.h"
#include "jobs/popularity/publish/table_swap.h"

typedef struct {
    Db *target;
    const char *source_filter; /* " AND ..." for each list in the source, about row `item` */
    TextList purges;           /* a DELETE on the new table for each list in the target */
    const char *fingerprint_sql;
} DeletedLists;

/*
 * Finds the lists. One that the user named must exist, but the default ones need not. The result
 * lasts as long as the job.
 */
bool deleted_lists_find(DeletedLists *deleted, const Media *media, const TableSwap *swap,
                        Error *err);

/* Removes from the new table what the target lists, and adds the number of rows to `*count`. */
bool deleted_lists_purge(const DeletedLists *deleted, int64_t *count, Error *err);

/* Computes a number that changes when the target's lists do. It costs much less than a purge. */
bool deleted_lists_fingerprint(const DeletedLists *deleted, int64_t *fingerprint, Error *err);
