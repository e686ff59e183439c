/* The second half of `load`: from the staged rows into the media table, in one transaction. */
#pragma once

#include "jobs/popularity/load/field_map.h"

typedef struct {
    int64_t duplicates;    /* dropped because a later line has the same key */
    int64_t url_conflicts; /* dropped because another item has the same url */
    int64_t inserted;
    int64_t updated;
    int64_t skipped; /* known items whose update a trigger of the user's skipped */
} ItemMergeCounts;

/* Finds the unique index that identifies an item. ERROR_USAGE if there is none. */
const char *item_merge_find_key(const Media *media, Error *err);

/* `key` is from item_merge_find_key(). A dry run only counts. */
bool item_merge_run(Media *media, const FieldMap *map, const char *key, ItemMergeCounts *counts,
                    Error *err);
