/* The lists of deleted identifiers that `publish` honours. Either database may hold them. */
#pragma once

#include "jobs/popularity/media.h"
#include "jobs/popularity/publish/table_swap.h"

typedef struct {
    Db *target;
    const char *source_filter; /* " AND ..." for each list in the source, about row `item` */
    TextList purges;           /* a DELETE on the new table for each list in the target */
    const char *fingerprint_sql;
} DeletedLists;

/* A table that the user named must exist; the usual ones need not. Lasts as long as the job. */
bool deleted_lists_find(DeletedLists *deleted, const Media *media, const TableSwap *swap,
                        Error *err);

/* Removes from the new table what the target lists, and adds the number of rows to `*count`. */
bool deleted_lists_purge(const DeletedLists *deleted, int64_t *count, Error *err);

/* A number that changes with the target's lists, and is much cheaper than a purge. */
bool deleted_lists_fingerprint(const DeletedLists *deleted, int64_t *fingerprint, Error *err);
