#include "scheduler/store/admin.h"

#include "common/db/sql.h"
#include "scheduler/store/claims.h"
#include "scheduler/store/store.h"

#define RUNS_IN_BATCH "500"

void admin_set_paused(Transaction *tx, const char *dag, bool is_paused)
{
    transaction_write(tx,
                      "INSERT INTO rota.dags (name, paused) VALUES ($1, $2)"
                      " ON CONFLICT (name) DO UPDATE SET paused = $2",
                      DB_ARGS(dag, DB_BOOL(is_paused)));
}

bool admin_prune_runs(Db *db, Arena *arena, const PruneScope *scope, int64_t after,
                      PruneBatch *batch, Error *err)
{
    PGresult *rows =
        db_query(db, store_sql("prunable"),
                 DB_ARGS(DB_TIME(scope->before), scope->dag, DB_INT(after), RUNS_IN_BATCH), err);
    batch->runs = row_alloc(arena, rows, sizeof *batch->runs, &batch->run_count);
    Buf ids = {0};
    ROW_FOREACH (row, rows) {
        batch->runs[row.index] = (PrunedRun){row_int(row, "id"), row_copy(arena, row, "dag"),
                                             row_copy(arena, row, "token")};
        sql_array_add(&ids, row_text(row, "id"));
    }
    const DbArgs args = DB_ARGS(sql_array_text(&ids));
    const bool ok = rows &&
                    db_query_int(db, "SELECT count(*) FROM rota.tries WHERE run_id = ANY ($1)",
                                 args, &batch->try_count, err) &&
                    (scope->is_dry_run ||
                     db_run(db, "DELETE FROM rota.runs WHERE id = ANY ($1)", args, NULL, err));
    buf_free(&ids);
    PQclear(rows);
    return ok;
}

/*
 * A message stays for an hour at least, because it counts towards the limit on messages in an
 * hour. The lock keeps a definition from being deleted while a new run is about to use it.
 */
bool admin_prune_leftovers(Db *db, const PruneScope *scope, Error *err)
{
    Transaction tx = {0};
    transaction_write(
        &tx,
        "DELETE FROM rota.outbox WHERE subject = coalesce($2, subject) AND created_at <"
        " least($1, now() - CASE state WHEN 'pending' THEN '7d' ELSE '1h' END::interval)",
        DB_ARGS(DB_TIME(scope->before), scope->dag));
    claims_lock(&tx);
    transaction_write(&tx,
                      "DELETE FROM rota.definitions"
                      " WHERE digest NOT IN (SELECT DISTINCT digest FROM rota.runs)",
                      DB_NO_ARGS);
    const bool ok = transaction_commit(&tx, db, err);
    transaction_free(&tx);
    return ok;
}

bool admin_run_exists(Db *db, int64_t id, bool *exists, Error *err)
{
    return db_query_bool(db, "SELECT EXISTS (SELECT FROM rota.runs WHERE id = $1)",
                         DB_ARGS(DB_INT(id)), exists, err);
}
