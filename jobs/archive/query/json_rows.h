/*
 * Writes the rows of a shard query as JSON, one at a time, so that a result of any size can stream.
 */
#pragma once

#include "jobs/archive/query/shard_query.h"

#include <stdio.h>

/*
 * Writes `"name":value` for the columns from `first` up to `end`, with commas between. Unknown
 * ones are null, and are named in a further member, "unknown".
 */
void json_rows_write_members(FILE *out, const ShardQuery *query, const QueryCell *cells,
                             size_t first, size_t end);

/* Writes an object for each page, with its `items`, from the rows of shard_query_add_items(). */
typedef struct {
    FILE *out;
    const ShardQuery *query;
    PageColumns columns;
    const char *before_first, *between, *after_each;
    int64_t pages;
} PageWriter;

QueryRowSink json_rows_write_page_item;
