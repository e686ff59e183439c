#include "scheduler/store/history.h"

#include "common/db/sql.h"
#include "scheduler/store/load.h"
#include "scheduler/store/store.h"

/* A condition on rota.runs, and its arguments. */
#define IN_RANGE "dag = $1 AND logical_date BETWEEN $2 AND $3"
#define RANGE_ARGS(range) (range).dag, DB_TIME((range).first), DB_TIME((range).last)

static RunRecord read_run(Arena *arena, Row row)
{
    return (RunRecord){
        .id = row_int(row, "id"),
        .kind = row_copy(arena, row, "kind"),
        .state = state_parse_run(row_text(row, "state")),
        .logical_date = row_time(row, "logical_date"),
        .started_at = row_time(row, "started_at"),
        .ended_at = row_time(row, "ended_at"),
        .cause = row_copy(arena, row, "cause"),
    };
}

DagRecord *history_read_dags(Db *db, Arena *arena, TextList names, bool with_others, int64_t limit,
                             size_t *count, Error *err)
{
    Buf array = {0};
    for (size_t i = 0; i < names.count; i++)
        sql_array_add(&array, names.items[i]);
    PGresult *rows =
        db_query(db, store_sql("recent_runs"),
                 DB_ARGS(sql_array_text(&array), DB_BOOL(with_others), DB_INT(limit)), err);
    buf_free(&array);
    DagRecord *dags = row_alloc(arena, rows, sizeof *dags, count);
    RunRecord *runs = row_alloc(arena, rows, sizeof *runs, count);
    *count = 0;
    ROW_FOREACH (row, rows) {
        if (!*count || !text_equal(dags[*count - 1].name, row_text(row, "name")))
            dags[(*count)++] = (DagRecord){
                .name = row_copy(arena, row, "name"),
                .is_paused = row_bool(row, "paused"),
                .runs = &runs[row.index],
                .is_failing = row_bool(row, "failing"),
                .is_healthy = row_bool(row, "has_result") && !row_bool(row, "failing"),
            };
        runs[row.index] = read_run(arena, row);
        if (row_bool(row, "is_result"))
            dags[*count - 1].result = &runs[row.index];
        else /* A DAG without runs has one row, whose id is NULL. */
            dags[*count - 1].run_count += runs[row.index].id != 0;
    }
    PQclear(rows);
    return dags;
}

bool history_find_latest(Db *db, const char *dag, int64_t *id, Error *err)
{
    return db_query_int(db, "SELECT max(id) FROM rota.runs WHERE dag = $1", DB_ARGS(dag), id, err);
}

bool history_find_latest_in(Db *db, DateRange range, int64_t *id, Error *err)
{
    return db_query_int(db, "SELECT max(id) FROM rota.runs WHERE " IN_RANGE,
                        DB_ARGS(RANGE_ARGS(range)), id, err);
}

RunRecord *history_read_range(Db *db, Arena *arena, DateRange range, size_t *count, Error *err)
{
    PGresult *rows =
        db_query(db,
                 "SELECT id, kind, state, logical_date, started_at, ended_at, cause FROM rota.runs"
                 " WHERE " IN_RANGE " AND kind IN ('scheduled', 'backfill') ORDER BY logical_date",
                 DB_ARGS(RANGE_ARGS(range)), err);
    RunRecord *runs = row_alloc(arena, rows, sizeof *runs, count);
    ROW_FOREACH (row, rows)
        runs[row.index] = read_run(arena, row);
    PQclear(rows);
    return runs;
}

bool history_count_elsewhere(Db *db, DateRange range, const char *runner, int64_t *count,
                             Error *err)
{
    return db_query_int(db,
                        "SELECT count(*) FROM rota.runs JOIN rota.runners"
                        " ON runners.id = coalesce(runner_id, reserved_by)"
                        " WHERE " IN_RANGE " AND kind IN ('scheduled', 'backfill')"
                        " AND state IN ('queued', 'running') AND NOT stalled"
                        " AND runners.id IS DISTINCT FROM $4 AND lease_until > now()",
                        DB_ARGS(RANGE_ARGS(range), runner), count, err);
}

TryRecord *history_read_tries(Db *db, Arena *arena, const TryFilter *filter, size_t *count,
                              Error *err)
{
    PGresult *rows = db_query(db, store_sql("tries"),
                              DB_ARGS(DB_INT(filter->run_id), filter->task, DB_INT(filter->item),
                                      filter->number ? DB_INT(filter->number) : NULL),
                              err);
    TryRecord *tries = row_alloc(arena, rows, sizeof *tries, count);
    ROW_FOREACH (row, rows)
        tries[row.index] = (TryRecord){
            .task = row_copy(arena, row, "task"),
            .item = row_int(row, "item"),
            .item_json = row_copy(arena, row, "item_value"),
            .number = row_int(row, "number"),
            .is_latest = row_bool(row, "is_latest"),
            .state = row_copy(arena, row, "state"),
            .host = row_copy(arena, row, "host"),
            .log_path = row_copy(arena, row, "log_path"),
            .started_at = row_time(row, "started_at"),
            .ended_at = row_time(row, "ended_at"),
            .has_exit_code = row_text(row, "exit_code") != NULL,
            .exit_code = row_int(row, "exit_code"),
            .cause = row_copy(arena, row, "cause"),
            .summary = row_copy(arena, row, "summary"),
            .log_tail = row_copy(arena, row, "log_tail"),
            .is_log_incomplete = row_bool(row, "log_incomplete"),
            .job_id = row_int(row, "slurm_job"),
            .node = row_copy(arena, row, "slurm_node"),
        };
    PQclear(rows);
    return tries;
}

bool history_has_ended(Db *db, const TryFilter *filter, bool *has_ended, Error *err)
{
    return db_query_bool(db, store_sql("has_ended"),
                         DB_ARGS(DB_INT(filter->run_id), filter->task, DB_INT(filter->item)),
                         has_ended, err);
}

bool history_read_obstacles(Db *db, Arena *arena, const Run *run, Obstacles *obstacles, Error *err)
{
    const Dag *dag = run->dag;
    Transaction tx = {0};
    const size_t past = load_ask_past(&tx, run);
    const size_t pools = transaction_read(
        &tx, "SELECT pool, sum(slots) AS used FROM rota.slots GROUP BY pool", DB_NO_ARGS);
    const size_t own = transaction_read(&tx, store_sql("obstacles"), DB_ARGS(DB_INT(run->id)));
    const bool ok = transaction_commit(&tx, db, err);

    *obstacles = (Obstacles){0};
    ROW_FOREACH (row, transaction_result(&tx, own))
        *obstacles = (Obstacles){
            .exists = true,
            .has_runner = row_bool(row, "has_runner"),
            .is_lease_expired = row_bool(row, "is_lease_expired"),
            .waits_for_past = row_bool(row, "stalled"),
            .active_runs = row_int(row, "active_runs"),
            .max_active_runs = row_int(row, "max_active_runs"),
        };
    obstacles->blocking_runs = arena_alloc(arena, dag->task_count, sizeof(int64_t));
    obstacles->used_slots = arena_alloc(arena, dag->task_count, sizeof(int64_t));
    const PastRun before = load_read_past(&tx, past);
    for (size_t i = 0; i < before.blocking.count; i++)
        obstacles->blocking_runs[dag_find_task(dag, before.blocking.items[i]) - dag->tasks] =
            before.id;
    ROW_FOREACH (row, transaction_result(&tx, pools))
        for (size_t task = 0; task < dag->task_count; task++)
            if (text_equal(dag->tasks[task].pool, row_text(row, "pool")))
                obstacles->used_slots[task] = row_int(row, "used");
    transaction_free(&tx);
    return ok;
}
