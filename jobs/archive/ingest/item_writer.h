/* Storing the immutable lists that pages point to. A list's id is a digest of its items. */
#pragma once

#include "common/base/map.h"
#include "jobs/archive/shard_catalog.h"

typedef struct {
    Db *db;
    const char *name;
    const char *insert;
    Buf page; /* the items of the page under way, a line each */
    Buf rows; /* of the chunk's distinct lists, as COPY text */
    Buf ids;  /* of the same, as an array */
    Map seen;
    Arena arena;
    int64_t stored; /* lists that were new */
} ListWriter;

/* Makes a temporary table, outside a transaction. Call lists_close() whatever the outcome. */
bool lists_open(ListWriter *lists, Job *job, const Shard *list, Error *err);
void lists_close(ListWriter *lists);

/* `key` is the entity's key as COPY text. */
void lists_add_item(ListWriter *lists, const char *key, size_t length);

/* Makes a list of the items that were added since the last page. */
void lists_end_page(ListWriter *lists, const char *id, size_t length);

/* Stores those of the finished lists that are new. */
bool lists_flush(ListWriter *lists, Error *err);
