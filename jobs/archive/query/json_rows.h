/* Writing the rows of a view as JSON, one at a time. */
#pragma once

#include "jobs/archive/query/shard_query.h"

#include <stdio.h>

/*
 * Writes `"name":value` for the columns from `first` up to `end`, with commas between. Unknown
 * ones are null, and are named in a further member, "unknown".
 */
void view_write_members(FILE *out, const View *view, const Cell *cells, size_t first, size_t end);

/* Writes the rows of view_add_items() as an object for each page, with its `items`. */
typedef struct {
    FILE *out;
    const View *view;
    PageColumns columns;
    const char *before_first, *between, *after_each;
    int64_t pages;
} PageWriter;

ViewSink view_write_page_row;
