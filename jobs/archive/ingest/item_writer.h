/*
 * Stores the lists that pages point to, with their items. A list never changes, and its id is a
 * digest of its items, so a list that is already stored is skipped.
 */
#pragma once

#include "common/base/map.h"
#include "jobs/archive/shard_sql.h"

typedef struct {
    Db *db;
    const char *name;
    const char *insert;
    Buf page; /* the items of the page under way, a line each */
    Buf rows; /* the items of the chunk's distinct lists, as COPY text */
    Buf ids;  /* the ids of those lists, as an SQL array */
    Map seen;
    Arena arena;
    int64_t stored; /* lists that were new */
} ItemWriter;

/* Creates a temporary table, outside any transaction. Close the writer whatever the outcome. */
bool item_writer_open(ItemWriter *writer, Job *job, const ShardSpec *list, Error *err);
void item_writer_close(ItemWriter *writer);

/* `key` is the entity's key as COPY text. */
void item_writer_add_item(ItemWriter *writer, const char *key, size_t length);

/* Makes a list of the items that were added since the last page. */
void item_writer_end_page(ItemWriter *writer, const char *id, size_t length);

/* Stores those of the finished lists that are new. */
bool item_writer_flush(ItemWriter *writer, Error *err);
