#include "scheduler/store/load.h"

#include "common/db/sql.h"
#include "scheduler/store/store.h"

#include <inttypes.h>

/* Each takes a condition on rota.runs. $1 is the runner that asks. */
#define SELECT_RUNS(which)                                                                         \
    "SELECT id, definition, token, logical_date, params, only_task, ignores_past,"                 \
    " reserved_by = $1, state, verdict, cause, started_at, ended_at, kind, announced"              \
    " FROM rota.runs JOIN rota.definitions USING (digest) WHERE " which " ORDER BY id"
#define SELECT_TASKS(which)                                                                        \
    "SELECT run_id, task, item, item_value, state, tries, failures, started_at, ended_at, due_at," \
    " cause, summary, output FROM rota.tasks"                                                      \
    " WHERE run_id = ANY (ARRAY(SELECT id FROM rota.runs WHERE " which "))"                        \
    " ORDER BY run_id, task, item"
#define SELECT_TRIES(which)                                                                        \
    "SELECT run_id, task, item, number, started_at, log_path, state = 'queued', slurm_job,"        \
    " slurm_node, waiting FROM rota.tries"                                                         \
    " WHERE run_id = ANY (ARRAY(SELECT id FROM rota.runs WHERE " which "))"                        \
    " AND ended_at IS NULL ORDER BY run_id"

#define HELD "runner_id = $1 AND id NOT IN (SELECT unnest($2::bigint[]))"
#define NAMED "id = $2 AND $1 = ''"

LoadReads load_ask_held(Transaction *tx, const char *runner, const char *known)
{
    LoadReads reads;
    reads.runs = transaction_read(tx, SELECT_RUNS(HELD), DB_ARGS(runner, known));
    reads.tasks = transaction_read(tx, SELECT_TASKS(HELD), DB_ARGS(runner, known));
    reads.tries = transaction_read(tx, SELECT_TRIES(HELD), DB_ARGS(runner, known));
    return reads;
}

bool load_has_next(const Loader *loader)
{
    return loader->run < PQntuples(transaction_result(loader->tx, loader->reads.runs));
}

static Run *read_run(const PGresult *runs, int row, Error *err)
{
    Run *run = MEM_NEW(Run);
    run->dag = dag_from_definition(&run->arena, db_text(runs, row, 1), err);
    if (!run->dag) {
        run_free(run);
        return NULL;
    }
    run->id = db_int(runs, row, 0);
    run->token = arena_strdup(&run->arena, db_text(runs, row, 2));
    run->logical_date = db_time(runs, row, 3);
    run->params = store_json(runs, row, 4);
    run->only_task = db_text(runs, row, 5) ? dag_find_task(run->dag, db_text(runs, row, 5)) : NULL;
    run->ignores_past = db_bool(runs, row, 6);
    if (db_text(runs, row, 7))
        run->reservation = db_bool(runs, row, 7) ? RESERVED_HERE : RESERVED_ELSEWHERE;
    run->state = state_parse_run(db_text(runs, row, 8));
    run->forced_state =
        db_text(runs, row, 9) ? state_parse_run(db_text(runs, row, 9)) : RUN_RUNNING;
    run->cause = arena_strdup(&run->arena, db_text(runs, row, 10));
    run->started_at = db_time(runs, row, 11);
    run->ended_at = db_time(runs, row, 12);
    run->kind = arena_strdup(&run->arena, db_text(runs, row, 13));
    run->is_announced = db_bool(runs, row, 14);
    run_init(run);
    return run;
}

static void read_task(Run *run, const PGresult *tasks, int row, Transaction *fixes)
{
    const char *name = db_text(tasks, row, 1);
    const Task *task = dag_find_task(run->dag, name);
    const bool was_removed = text_equal(db_text(tasks, row, 4), "removed");
    /* The row stays, so that the numbers of its tries go on should the task come back. */
    if (!task != was_removed)
        transaction_write(
            fixes, "UPDATE rota.tasks SET state = $4 WHERE (run_id, task, item) = ($1, $2, $3)",
            DB_ARGS(DB_INT(run->id), name, db_text(tasks, row, 2), task ? "pending" : "removed"));
    if (!task)
        return;
    run_restore(run, &(Instance){
                         .task = (size_t)(task - run->dag->tasks),
                         .item = db_int(tasks, row, 2),
                         .value = store_json(tasks, row, 3),
                         .state = state_parse_task(db_text(tasks, row, 4)),
                         .tries = db_int(tasks, row, 5),
                         .failures = db_int(tasks, row, 6),
                         .started_at = db_time(tasks, row, 7),
                         .ended_at = db_time(tasks, row, 8),
                         .due_at = db_time(tasks, row, 9),
                         .cause = mem_strdup(db_text(tasks, row, 10)),
                         .summary = mem_strdup(db_text(tasks, row, 11)),
                         .output = store_json(tasks, row, 12),
                     });
}

/* A run is given a new definition only once it has ended, so the task is known. */
static void read_try(Run *run, const PGresult *tries, int row)
{
    const Task *task = dag_find_task(run->dag, db_text(tries, row, 1));
    Try *try = run_restore_try(run, (size_t)(task - run->dag->tasks), db_int(tries, row, 2),
                               db_int(tries, row, 3));
    try->started_at = db_time(tries, row, 4);
    try->log_path = mem_strdup(db_text(tries, row, 5));
    run_place_try(try, &(TryProgress){db_bool(tries, row, 6), db_int(tries, row, 7),
                                      db_text(tries, row, 8), db_text(tries, row, 9)});
}

static bool is_row_of(const PGresult *result, int row, int64_t id)
{
    return row < PQntuples(result) && db_int(result, row, 0) == id;
}

Run *load_next(Loader *loader, Transaction *fixes, int64_t *id, Error *err)
{
    const PGresult *runs = transaction_result(loader->tx, loader->reads.runs);
    const PGresult *tasks = transaction_result(loader->tx, loader->reads.tasks);
    const PGresult *tries = transaction_result(loader->tx, loader->reads.tries);
    *id = db_int(runs, loader->run, 0);
    Run *run = read_run(runs, loader->run++, err);
    for (; is_row_of(tasks, loader->task, *id); loader->task++)
        if (run)
            read_task(run, tasks, loader->task, fixes);
    for (; is_row_of(tries, loader->try, *id); loader->try++)
        if (run)
            read_try(run, tries, loader->try);
    if (run)
        run_resume(run, clock_now());
    else
        error_prefix(err, "cannot read the definition of run %" PRId64, *id);
    return run;
}

size_t load_ask_past(Transaction *tx, const Run *run)
{
    const Dag *dag = run->dag;
    Buf names = {0};
    for (size_t task = 0; task < dag->task_count && !run->ignores_past; task++)
        if (dag->tasks[task].depends_on_past)
            sql_array_add(&names, dag->tasks[task].name);
    const size_t at = transaction_read(tx, store_sql("past"),
                                       DB_ARGS(dag->name, DB_TIME(run->logical_date),
                                               DB_BOOL(dag->catchup), sql_array_text(&names)));
    buf_free(&names);
    return at;
}

Run *load_snapshot(Db *db, int64_t id, Error *err)
{
    Transaction tx = {0};
    Transaction unused = {0};
    Loader loader = {.tx = &tx};
    transaction_read(&tx, "BEGIN ISOLATION LEVEL REPEATABLE READ", DB_NO_ARGS);
    loader.reads.runs = transaction_read(&tx, SELECT_RUNS(NAMED), DB_ARGS("", DB_INT(id)));
    loader.reads.tasks = transaction_read(&tx, SELECT_TASKS(NAMED), DB_ARGS("", DB_INT(id)));
    loader.reads.tries = transaction_read(&tx, SELECT_TRIES(NAMED), DB_ARGS("", DB_INT(id)));
    transaction_read(&tx, "COMMIT", DB_NO_ARGS);

    Run *run = NULL;
    if (pipeline_run(&tx.reads, db, err)) {
        if (load_has_next(&loader))
            run = load_next(&loader, &unused, &id, err);
        else
            error_set(err, ERROR_USAGE, "there is no run %" PRId64, id);
    }
    transaction_free(&tx);
    transaction_free(&unused);
    return run;
}
