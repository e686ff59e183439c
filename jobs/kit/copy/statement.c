#include "jobs/kit/copy/statement.h"

#include "common/db/protocol.h"

#include <string.h>

bool copy_statement_start(Db *db, const char *sql, ExecStatusType direction, bool *binary,
                          int *columns, Error *err)
{
    PGresult *result = db_query(db, sql, DB_NO_ARGS, err);
    if (!result)
        return false;
    const bool ok = PQresultStatus(result) == direction;
    *binary = PQbinaryTuples(result);
    *columns = PQnfields(result);
    PQclear(result);
    return ok || error_set(err, ERROR_FAILED, "expected a COPY %s: %.200s",
                           direction == PGRES_COPY_IN ? "FROM STDIN" : "TO STDOUT", sql);
}

bool copy_statement_finish(Db *db, bool with_context, int64_t *rows, Error *err)
{
    PGresult *result = NULL;
    if (!db_next_result(db, &result, err))
        return false;
    const bool ok = db_check_result(db, result, err);
    const char *context = PQresultErrorField(result, PG_DIAG_CONTEXT);
    if (ok && rows)
        *rows = db_rows_affected(result);
    if (!ok && with_context && context && err->kind == ERROR_FAILED)
        error_prefix(err, "%.*s", (int)strcspn(context, "\n"), context);
    PQclear(result);

    Error later;
    const bool ended = db_next_result(db, &result, ok ? err : &later);
    PQclear(result);
    return ok && ended;
}
