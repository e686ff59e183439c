#include "common/db/result.h"

#include <math.h>

const char *db_text(const PGresult *result, int row, int column)
{
    return PQgetisnull(result, row, column) ? NULL : PQgetvalue(result, row, column);
}

int64_t db_int(const PGresult *result, int row, int column)
{
    const char *text = db_text(result, row, column);
    return text ? strtoll(text, NULL, 10) : 0;
}

double db_double(const PGresult *result, int row, int column)
{
    const char *text = db_text(result, row, column);
    return text ? strtod(text, NULL) : (double)NAN;
}

bool db_bool(const PGresult *result, int row, int column)
{
    return text_equal(db_text(result, row, column), "t");
}

Timestamp db_time(const PGresult *result, int row, int column)
{
    return db_parse_time(db_text(result, row, column));
}

Timestamp db_parse_time(const char *text)
{
    Timestamp time = TIMESTAMP_NONE;
    Error ignored;
    if (!text || timestamp_parse(text, &time, &ignored))
        return time;
    /* What does not parse is an infinity, or has a year outside 1 to 9999. */
    return *text == '-' || text_ends_with(text, "BC") ? TIMESTAMP_NONE + 1 : TIMESTAMP_NEVER;
}

int64_t db_rows_affected(PGresult *result)
{
    return strtoll(PQcmdTuples(result), NULL, 10);
}
