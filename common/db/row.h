/*
 * Reads a result's rows by the names of their columns, so that a query and the code that reads it
 * cannot drift apart in silence. The queries are ours, so an unknown name is a bug, and aborts.
 */
#pragma once

#include "common/base/arena.h"
#include "common/db/result.h"

#include <jansson.h>

/* Borrows the result, as do the texts that are read from it. */
typedef struct {
    const PGresult *result;
    int index;
} Row;

/* A loop over the rows of a result, which may be NULL: ROW_FOREACH (row, result) { ... } */
#define ROW_FOREACH(row, rows) for (Row row = {(rows), 0}; row_exists(row); (row).index++)

Row row_first(const PGresult *result);
bool row_exists(Row row);

/* These read SQL's NULL as NULL, 0, NAN, false and TIMESTAMP_NONE. */
const char *row_text(Row row, const char *column);
int64_t row_int(Row row, const char *column);
double row_double(Row row, const char *column);
bool row_bool(Row row, const char *column);
Timestamp row_time(Row row, const char *column);

/* Returns a copy of the text, for use after the result is cleared; NULL for SQL's NULL. */
const char *row_copy(Arena *arena, Row row, const char *column);

/* Returns zeroed room for one item for each row, and their number. Returns NULL if `rows` is. */
void *row_alloc(Arena *arena, const PGresult *rows, size_t size, size_t *count);

/* Returns a new JSON value, or NULL for SQL's NULL. */
json_t *row_json(Row row, const char *column);
