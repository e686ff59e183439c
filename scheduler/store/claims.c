#include "scheduler/store/claims.h"

#include "common/db/sql.h"
#include "scheduler/store/store.h"

OpenRunReads claims_ask_runs(Transaction *tx, const char *runner, const char *seen, RunIds also)
{
    /* The snapshot is taken first, so a change may be read twice but cannot be missed. */
    OpenRunReads reads;
    reads.summary = transaction_read(
        tx,
        "SELECT pg_current_snapshot() AS snapshot, EXISTS (SELECT FROM rota.outbox"
        " WHERE state = 'pending' AND due_at < now() + interval '5s') OR EXISTS"
        " (SELECT FROM rota.outbox WHERE state = 'deferred' AND due_at <= now()) AS has_messages",
        DB_NO_ARGS);
    reads.runs = transaction_read(tx, store_sql("open_runs"),
                                  DB_ARGS(runner, seen, transaction_array(tx, also)));
    return reads;
}

bool claims_read_run(const Transaction *tx, OpenRunReads reads, int index, OpenRun *run)
{
    const Row row = {transaction_result(tx, reads.runs), index};
    if (!row_exists(row))
        return false;
    *run = (OpenRun){
        .id = row_int(row, "id"),
        .version = row_int(row, "version"),
        .dag = row_text(row, "dag"),
        .state = state_parse_run(row_text(row, "state")),
        .is_backfill = row_bool(row, "is_backfill"),
        .max_active_runs = row_int(row, "max_active_runs"),
        .is_held_here = row_bool(row, "held_here"),
        .is_orphaned = row_bool(row, "orphaned"),
        .is_stalled = row_bool(row, "stalled"),
        .demand = {row_text(row, "demand"), row_int(row, "priority")},
        .queued_at = row_time(row, "queued_at"),
        .parked_at = row_time(row, "parked_at"),
        .wake_at = row_time(row, "wake_at"),
        .late_at = row_time(row, "late_at"),
    };
    run->is_held_elsewhere = !run->is_held_here && row_text(row, "held_here");
    if (row_text(row, "reserved_here"))
        run->reservation = row_bool(row, "reserved_here") ? RESERVED_HERE : RESERVED_ELSEWHERE;
    return true;
}

const char *claims_read_snapshot(const Transaction *tx, OpenRunReads reads)
{
    return row_text(row_first(transaction_result(tx, reads.summary)), "snapshot");
}

bool claims_read_has_messages(const Transaction *tx, OpenRunReads reads)
{
    return row_bool(row_first(transaction_result(tx, reads.summary)), "has_messages");
}

void claims_lock(Transaction *tx)
{
    transaction_write(tx, STORE_LOCK_RUNS, DB_NO_ARGS);
    tx->takes_lock = true;
}

void claims_take(Transaction *tx, const char *runner, const Claim *claims, size_t count,
                 const char *seen, Timestamp now)
{
    if (!count)
        return;
    Buf ids = {0};
    Buf versions = {0};
    Buf spares = {0};
    for (const Claim *claim = claims; claim < claims + count; claim++) {
        sql_array_add(&ids, DB_INT(claim->id));
        sql_array_add(&versions, DB_INT(claim->version));
        sql_array_add(&spares,
                      claim->spare_places == CLAIM_HAS_PLACE ? NULL : DB_INT(claim->spare_places));
    }
    transaction_write(tx, store_sql("claim"),
                      DB_ARGS(runner, DB_TIME(now), sql_array_text(&ids), sql_array_text(&versions),
                              sql_array_text(&spares), seen));
    buf_free(&ids);
    buf_free(&versions);
    buf_free(&spares);
}

void claims_take_unattended(Transaction *tx, const char *runner, RunIds orphans)
{
    transaction_write(tx,
                      "UPDATE rota.runs SET runner_id = $1, orphaned = false, wake_at = NULL,"
                      " demand = NULL WHERE runner_id IS NULL AND id = ANY ($2::bigint[] ||"
                      " ARRAY(SELECT run_id FROM rota.requests WHERE changed IS NULL))",
                      DB_ARGS(runner, transaction_array(tx, orphans)));
}
