/* Runs statements and transactions, on top of the steps in protocol.c. */
#include "common/db/db.h"

#include "common/base/stop.h"
#include "common/db/connection.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    TRANSACTION_TRIES = 8
};

ShortText db_format_int(int64_t value)
{
    ShortText out;
    snprintf(out.text, sizeof out.text, "%" PRId64, value);
    return out;
}

bool db_exec(Db *db, const char *sql, Error *err)
{
    if (!db_ready(db, err) || !db_sent(db, PQsendQuery(db->conn, sql), err))
        return false;
    PGresult *result = db_finish(db, err);
    const bool ok = result != NULL;
    PQclear(result);
    return ok;
}

PGresult *db_query(Db *db, const char *sql, DbArgs args, Error *err)
{
    if (!db_ready(db, err))
        return NULL;
    const int sent = PQsendQueryParams(db->conn, sql, args.count, NULL, args.values, NULL, NULL, 0);
    return db_sent(db, sent, err) ? db_finish(db, err) : NULL;
}

const char *db_prepare(Db *db, const char *sql, Error *err)
{
    PreparedStatement *statement = connection_find_statement(db, sql);
    const char *name = statement->name.text;
    if (statement->is_prepared)
        return name;
    PGresult *result =
        db_ready(db, err) && db_sent(db, PQsendPrepare(db->conn, name, sql, 0, NULL), err)
            ? db_finish(db, err)
            : NULL;
    if (!result)
        return NULL;
    PQclear(result);
    statement->is_prepared = true;
    return name;
}

PGresult *db_query_prepared(Db *db, const char *sql, DbArgs args, Error *err)
{
    const char *name = db_prepare(db, sql, err);
    if (!name || !db_ready(db, err))
        return NULL;
    const int sent = PQsendQueryPrepared(db->conn, name, args.count, args.values, NULL, NULL, 0);
    return db_sent(db, sent, err) ? db_finish(db, err) : NULL;
}

bool db_run(Db *db, const char *sql, DbArgs args, int64_t *rows, Error *err)
{
    PGresult *result = db_query(db, sql, args, err);
    if (!result)
        return false;
    if (rows)
        *rows = db_rows_affected(result);
    PQclear(result);
    return true;
}

static PGresult *query_one_row(Db *db, const char *sql, DbArgs args, Error *err)
{
    PGresult *result = db_query(db, sql, args, err);
    if (!result || (PQntuples(result) == 1 && PQnfields(result) > 0))
        return result;
    error_set(err, ERROR_FAILED, "expected one row but got %d from: %.200s", PQntuples(result),
              sql);
    PQclear(result);
    return NULL;
}

bool db_query_int(Db *db, const char *sql, DbArgs args, int64_t *value, Error *err)
{
    PGresult *result = query_one_row(db, sql, args, err);
    if (!result)
        return false;
    *value = db_int(result, 0, 0);
    PQclear(result);
    return true;
}

bool db_query_bool(Db *db, const char *sql, DbArgs args, bool *value, Error *err)
{
    PGresult *result = query_one_row(db, sql, args, err);
    if (!result)
        return false;
    *value = db_bool(result, 0, 0);
    PQclear(result);
    return true;
}

void db_rollback(Db *db)
{
    const PGTransactionStatusType status = PQtransactionStatus(db->conn);
    if (status != PQTRANS_INTRANS && status != PQTRANS_INERROR)
        return;
    const bool was_unstoppable = db->unstoppable;
    Error ignored; /* if this fails the connection is gone, which also rolls back */
    db->unstoppable = true;
    db_exec(db, "ROLLBACK", &ignored);
    db->unstoppable = was_unstoppable;
}

static bool commit(Db *db, Error *err)
{
    /* COMMIT would report success while it rolled back. */
    if (PQtransactionStatus(db->conn) == PQTRANS_INERROR)
        return error_set(err, ERROR_FAILED, "a statement in the transaction failed");
    return db_exec(db, "COMMIT", err);
}

bool db_transaction(Db *db, DbWork *work, void *context, Error *err)
{
    for (int try = 1;; try++) {
        if (db_exec(db, "BEGIN", err) && work(db, context, err) && commit(db, err))
            return true;
        db_rollback(db);
        if (!error_is_sqlstate(err, "40") || try == TRANSACTION_TRIES ||
            !stop_sleep((5 * MILLISECOND) << try, err))
            return false;
    }
}
