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

const char *row_copy(Arena *arena, Row row, const char *column)
{
    return arena_strdup(arena, row_text(row, column));
}

void *row_alloc(Arena *arena, const PGresult *rows, size_t size, size_t *count)
{
    *count = (size_t)PQntuples(rows);
    return rows ? arena_alloc(arena, *count, size) : NULL;
}

json_t *row_json(Row row, const char *column)
{
    const char *text = row_text(row, column);
    return text ? json_loads(text, JSON_DECODE_ANY, NULL) : NULL;
}
