/* The second half of `load`: from the staged rows into the media table, in one transaction. */
#pragma once

#include "jobs/popularity/load/field_map.h"

typedef struct {
    int64_t duplicates;    /* dropped because a later line has the same key */
    int64_t url_conflicts; /* dropped because another item has the same url */
    int64_t inserted;
    int64_t updated;
} MergeCounts;

/* Finds the unique index that identifies an item. ERROR_USAGE if there is none. */
const char *merge_find_key(const Media *media, Error *err);

/* `key` is from merge_find_key(). A dry run only counts. */
bool merge_staged(Media *media, const Layout *layout, const char *key, MergeCounts *counts,
                  Error *err);
