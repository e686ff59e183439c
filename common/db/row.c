#include "common/db/row.h"

#include <stdio.h>

static int find_column(Row row, const char *column)
{
    const int position = PQfnumber(row.result, column);
    if (position >= 0)
        return position;
    fprintf(stderr, "bug: the query has no column %s\n", column);
    abort();
}

Row row_first(const PGresult *result)
{
    return (Row){result, 0};
}

bool row_exists(Row row)
{
    return row.index < PQntuples(row.result);
}

const char *row_text(Row row, const char *column)
{
    return db_text(row.result, row.index, find_column(row, column));
}

int64_t row_int(Row row, const char *column)
{
    return db_int(row.result, row.index, find_column(row, column));
}

double row_double(Row row, const char *column)
{
    return db_double(row.result, row.index, find_column(row, column));
}

bool row_bool(Row row, const char *column)
{
    return db_bool(row.result, row.index, find_column(row, column));
}

Timestamp row_time(Row row, const char *column)
{
    return db_time(row.result, row.index, find_column(row, column));
}

json_t *row_json(Row row, const char *column)
{
    const char *text = row_text(row, column);
    return text ? json_loads(text, JSON_DECODE_ANY, NULL) : NULL;
}
