/*
 * Reads the cells of a query's result as C values, by position. Text is borrowed from the result.
 * row.h reads them by the column's name.
 */
#pragma once

#include "common/text/timestamp.h"

#include <libpq-fe.h>

/* These read SQL's NULL as NULL, 0, NAN, false and TIMESTAMP_NONE. */
const char *db_text(const PGresult *result, int row, int column);
int64_t db_int(const PGresult *result, int row, int column);
double db_double(const PGresult *result, int row, int column);
bool db_bool(const PGresult *result, int row, int column);
Timestamp db_time(const PGresult *result, int row, int column);
Timestamp db_parse_time(const char *text); /* the same for a value from elsewhere, as from COPY */
int64_t db_rows_affected(PGresult *result);
