#include "scheduler/store/alert_facts.h"

#include "scheduler/store/dag_health.h"
#include "scheduler/store/store.h"

#define SELECT_RUNS                                                                                \
    "SELECT id, dag, logical_date, timezone, webhook, state, started_at, late_at FROM rota.runs"

static bool read_runs(Session *session, Arena *arena, const char *sql, DbArgs args,
                      AlertRunList *runs, Error *err)
{
    Transaction tx = {0};
    const size_t query = transaction_read(&tx, sql, args);
    const bool ok = session_commit(session, &tx, err);
    const PGresult *rows = transaction_result(&tx, query);
    runs->items = row_alloc(arena, rows, sizeof *runs->items, &runs->count);
    ROW_FOREACH (row, rows)
        runs->items[row.index] = (AlertRun){
            .id = row_int(row, "id"),
            .dag = row_copy(arena, row, "dag"),
            .state = row_copy(arena, row, "state"),
            .timezone = row_copy(arena, row, "timezone"),
            .webhook = row_copy(arena, row, "webhook"),
            .logical_date = row_time(row, "logical_date"),
            .started_at = row_time(row, "started_at"),
            .late_at = row_time(row, "late_at"),
        };
    transaction_free(&tx);
    return ok;
}

bool alert_facts_run(Session *session, Arena *arena, int64_t run_id, AlertRunList *runs, Error *err)
{
    return read_runs(session, arena, SELECT_RUNS " WHERE id = $1", DB_ARGS(DB_INT(run_id)), runs,
                     err);
}

bool alert_facts_late_runs(Session *session, Arena *arena, RunIds among, Timestamp now,
                           AlertRunList *runs, Error *err)
{
    Transaction scratch = {0};
    const bool ok =
        read_runs(session, arena, SELECT_RUNS " WHERE id = ANY ($1) AND late_at <= $2 ORDER BY id",
                  DB_ARGS(transaction_array(&scratch, among), DB_TIME(now)), runs, err);
    transaction_free(&scratch);
    return ok;
}

void alert_facts_clear_deadline(Transaction *tx, int64_t run_id)
{
    transaction_write(tx, "UPDATE rota.runs SET late_at = NULL WHERE id = $1",
                      DB_ARGS(DB_INT(run_id)));
}

bool alert_facts_log_tail(Session *session, Arena *arena, const Run *run, const Instance *instance,
                          const char **log_tail, Error *err)
{
    Transaction tx = {0};
    const size_t query = transaction_read(
        &tx,
        "SELECT log_tail FROM rota.tries WHERE (run_id, task, item, number) = ($1, $2, $3, $4)",
        DB_ARGS(DB_INT(run->id), run->dag->tasks[instance->task].name, DB_INT(instance->item),
                DB_INT(instance->tries)));
    const bool ok = session_commit(session, &tx, err);
    const Row row = row_first(transaction_result(&tx, query));
    *log_tail = row_exists(row) ? row_copy(arena, row, "log_tail") : NULL;
    transaction_free(&tx);
    return ok;
}

bool alert_facts_is_recovery(Session *session, const Run *run, bool *is_recovery, Error *err)
{
    Transaction tx = {0};
    const size_t query =
        transaction_read(&tx,
                         "SELECT FROM rota.dags, (SELECT " DAG_HEALTH_DATE " AS date"
                         " FROM rota.runs WHERE id = $2) run WHERE " STORE_DAG_ROW " AND failing"
                         " AND " DAG_HEALTH_YIELDS_TO("date"),
                         DB_ARGS(run->dag->name, DB_INT(run->id)));
    const bool ok = session_commit(session, &tx, err);
    *is_recovery = row_exists(row_first(transaction_result(&tx, query)));
    transaction_free(&tx);
    return ok;
}
