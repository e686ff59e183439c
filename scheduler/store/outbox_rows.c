#include "scheduler/store/outbox_rows.h"

#include "scheduler/store/store.h"

void outbox_rows_add(Transaction *tx, const OutboxRow *message)
{
    transaction_write(tx, store_sql("post"),
                      DB_ARGS(message->subject, message->event, message->once, message->destination,
                              message->payload,
                              message->hourly_limit ? DB_INT(message->hourly_limit) : NULL));
    tx->has_messages = true;
}

bool outbox_rows_count_held_back(Session *session, const char *subject, const char *event,
                                 int64_t *count, Error *err)
{
    Transaction tx = {0};
    const size_t query = transaction_read(
        &tx,
        "SELECT count(*) AS held_back FROM rota.outbox WHERE (subject, event, state) ="
        " ($1, $2, 'held_back') AND id > (SELECT max(id) FROM rota.outbox"
        " WHERE (subject, event) = ($1, $2) AND state IN ('pending', 'sent', 'refused'))",
        DB_ARGS(subject, event));
    const bool ok = session_commit(session, &tx, err);
    if (ok)
        *count = row_int(row_first(transaction_result(&tx, query)), "held_back");
    transaction_free(&tx);
    return ok;
}

bool outbox_rows_lock(Db *db, Error *err)
{
    return db_exec(db, STORE_LOCK_OUTBOX, err) &&
           db_exec(db,
                   "UPDATE rota.outbox SET state = 'pending', created_at = now()"
                   " WHERE state = 'deferred' AND due_at <= now()",
                   err);
}

bool outbox_rows_destinations(Db *db, Arena *arena, TextList *destinations, Error *err)
{
    PGresult *rows = db_query(db,
                              "SELECT webhook FROM rota.outbox WHERE state = 'pending'"
                              " GROUP BY webhook ORDER BY max(attempts), min(id)",
                              DB_NO_ARGS, err);
    if (!rows)
        return false;
    destinations->items = row_alloc(arena, rows, sizeof(char *), &destinations->count);
    ROW_FOREACH (row, rows)
        destinations->items[row.index] = row_copy(arena, row, "webhook");
    PQclear(rows);
    return true;
}

/*
 * Messages go out oldest first. After every hundredth attempt one steps back behind the others, so
 * that a message which always fails cannot hold them up for ever.
 */
bool outbox_rows_next(Db *db, Arena *arena, const char *destination, PendingMessage *message,
                      Error *err)
{
    PGresult *rows = db_query(
        db,
        "SELECT id, payload, extract(epoch FROM max(due_at) OVER () - clock_timestamp()) AS wait"
        " FROM rota.outbox WHERE state = 'pending' AND webhook IS NOT DISTINCT FROM $1"
        " ORDER BY attempts / 100, id LIMIT 1",
        DB_ARGS(destination), err);
    if (!rows)
        return false;
    *message = (PendingMessage){0};
    ROW_FOREACH (row, rows)
        *message = (PendingMessage){
            .id = row_int(row, "id"),
            .payload = row_copy(arena, row, "payload"),
            .wait = (Duration)(row_double(row, "wait") * SECOND),
        };
    PQclear(rows);
    return true;
}

bool outbox_rows_record_attempt(Db *db, int64_t id, const DeliveryResult *result, Error *err)
{
    static const char *const states[] = {
        [DELIVERY_SENT] = "sent",
        [DELIVERY_FAILED] = "pending",
        [DELIVERY_REFUSED] = "refused",
    };
    return db_run(db,
                  "UPDATE rota.outbox SET state = $2, error = $3, attempts = attempts + 1,"
                  " due_at = now() + make_interval(secs => $4) WHERE id = $1",
                  DB_ARGS(DB_INT(id), states[result->outcome], result->error,
                          DB_DOUBLE(duration_seconds(result->wait))),
                  NULL, err);
}
