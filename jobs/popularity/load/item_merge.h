/*
 * Merges the rows that item_staging.h has staged into the media table, in one transaction. This is
 * the second half of `load`.
 */
#pragma once

#include "jobs/popularity/load/field_map.h"

typedef struct {
    int64_t duplicates;    /* dropped because a later line has the same key */
    int64_t url_conflicts; /* dropped because another item has the same url */
    int64_t inserted;
    int64_t updated;
    int64_t skipped; /* known items whose update a trigger of the user's skipped */
} ItemMergeCounts;

/*
 * Returns the columns of the unique index that identifies an item, as ON CONFLICT takes them. Fails
 * with ERROR_USAGE if there is no such index.
 */
const char *item_merge_find_key(const Media *media, Error *err);

/* Merges every row or none, on the `key` from item_merge_find_key(). A dry run only counts. */
bool item_merge_run(Media *media, const FieldMap *map, const char *key, ItemMergeCounts *counts,
                    Error *err);
