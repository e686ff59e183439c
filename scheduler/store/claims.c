#include "scheduler/store/claims.h"

#include "scheduler/store/store.h"

void claims_lock(Transaction *tx)
{
    transaction_write(tx, STORE_LOCK_RUNS, DB_NO_ARGS);
    tx->takes_lock = true;
}

void claims_take(Transaction *tx, const char *runner, bool wants_any, int64_t room, Timestamp now)
{
    if (room)
        transaction_write(tx, store_sql("claim"),
                          DB_ARGS(runner, DB_TIME(now), DB_TIME(now + CLAIMS_HORIZON), DB_INT(room),
                                  DB_BOOL(wants_any)));
    transaction_write(tx,
                      "UPDATE rota.runs SET runner_id = $1, orphaned = false, wake_at = NULL"
                      " WHERE runner_id IS NULL AND id = ANY (ARRAY("
                      " SELECT id FROM rota.runs WHERE state IN ('queued', 'running') AND orphaned"
                      " UNION ALL SELECT run_id FROM rota.requests WHERE changed IS NULL))",
                      DB_ARGS(runner));
}

size_t claims_ask_pending(Transaction *tx, const char *runner, bool wants_any)
{
    return transaction_read(tx, store_sql("pending_work"), DB_ARGS(runner, DB_BOOL(wants_any)));
}

PendingWork claims_read_pending(const Transaction *tx, size_t position)
{
    const Row row = row_first(transaction_result(tx, position));
    const Timestamp deadline = row_time(row, "next_deadline");
    return (PendingWork){
        .running = row_int(row, "running"),
        .queued = row_int(row, "queued"),
        .stalled = row_int(row, "stalled"),
        .dag_is_shared = row_bool(row, "dag_is_shared"),
        .next_deadline = deadline == TIMESTAMP_NONE ? TIMESTAMP_NEVER : deadline,
        .has_messages = row_bool(row, "has_messages"),
    };
}
