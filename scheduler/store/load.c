#include "scheduler/store/load.h"

#include "common/db/sql.h"
#include "scheduler/store/store.h"

#include <inttypes.h>

/* Each takes a condition on rota.runs. $1 is the runner that asks. */
#define SELECT_RUNS(which)                                                                         \
    "SELECT id, (SELECT definition FROM rota.definitions WHERE digest = runs.digest), token,"      \
    " logical_date, params, only_task, ignores_past,"                                              \
    " reserved_by = $1 AS reserved_here, state, verdict, cause, started_at, ended_at, kind,"       \
    " announced"                                                                                   \
    " FROM rota.runs WHERE " which " ORDER BY id"
#define SELECT_TASKS(which)                                                                        \
    "SELECT run_id, task, item, item_value, state, tries, failures, started_at, ended_at, due_at," \
    " cause, summary, output, skipped_by_run FROM rota.tasks"                                      \
    " WHERE run_id = ANY (ARRAY(SELECT id FROM rota.runs WHERE " which "))"                        \
    " ORDER BY run_id, task, item"
#define SELECT_TRIES(which)                                                                        \
    "SELECT run_id, task, item, number, started_at, log_path, state = 'queued' AS is_queued,"      \
    " slurm_job, slurm_node, waiting, deferred FROM rota.tries"                                    \
    " WHERE run_id = ANY (ARRAY(SELECT id FROM rota.runs WHERE " which "))"                        \
    " AND ended_at IS NULL ORDER BY run_id"

#define HELD "runner_id = $1 AND id <> ALL ($2::bigint[])"

/*
 * This avoids the index on runner_id, in which an old snapshot keeps every run that was held. With
 * an empty $1 it takes just the runs $3, whoever holds them. load_snapshot() uses that, so that a
 * foreground command has three statements fewer to plan.
 */
#define CLAIMED                                                                                    \
    "id = ANY ($3::bigint[] || ARRAY(SELECT run_id FROM rota.requests"                             \
    " WHERE changed IS NULL AND $1 <> ''))"                                                        \
    " AND ($1 = '' OR runner_id = $1) AND id <> ALL ($2::bigint[])"

RunReads load_ask_held(Transaction *tx, const char *runner, RunIds known)
{
    const DbArgs args = DB_ARGS(runner, transaction_array(tx, known));
    return (RunReads){transaction_read(tx, SELECT_RUNS(HELD), args),
                      transaction_read(tx, SELECT_TASKS(HELD), args),
                      transaction_read(tx, SELECT_TRIES(HELD), args)};
}

RunReads load_ask_claimed(Transaction *tx, const char *runner, RunIds known, RunIds chosen)
{
    const DbArgs args =
        DB_ARGS(runner, transaction_array(tx, known), transaction_array(tx, chosen));
    return (RunReads){transaction_read(tx, SELECT_RUNS(CLAIMED), args),
                      transaction_read(tx, SELECT_TASKS(CLAIMED), args),
                      transaction_read(tx, SELECT_TRIES(CLAIMED), args)};
}

RunLoader load_start(const Transaction *tx, RunReads reads)
{
    return (RunLoader){row_first(transaction_result(tx, reads.runs)),
                       row_first(transaction_result(tx, reads.tasks)),
                       row_first(transaction_result(tx, reads.tries))};
}

bool load_has_next(const RunLoader *loader)
{
    return row_exists(loader->run);
}

static Run *read_run(Row row, Error *err)
{
    Run *run = MEM_NEW(Run);
    run->dag = dag_from_definition(&run->arena, row_text(row, "definition"), err);
    if (!run->dag) {
        run_free(run);
        return NULL;
    }
    const char *only_task = row_text(row, "only_task");
    const char *verdict = row_text(row, "verdict");
    run->id = row_int(row, "id");
    run->token = row_copy(&run->arena, row, "token");
    run->logical_date = row_time(row, "logical_date");
    run->params = row_json(row, "params");
    run->only_task = only_task ? dag_find_task(run->dag, only_task) : NULL;
    run->ignores_past = row_bool(row, "ignores_past");
    if (row_text(row, "reserved_here"))
        run->reservation = row_bool(row, "reserved_here") ? RESERVED_HERE : RESERVED_ELSEWHERE;
    run->state = state_parse_run(row_text(row, "state"));
    run->forced_state = verdict ? state_parse_run(verdict) : RUN_RUNNING;
    run->cause = row_copy(&run->arena, row, "cause");
    run->started_at = row_time(row, "started_at");
    run->ended_at = row_time(row, "ended_at");
    run->kind = row_copy(&run->arena, row, "kind");
    run->is_announced = row_bool(row, "announced");
    run_init(run);
    return run;
}

static void read_task(Run *run, Row row, Transaction *fixes)
{
    const char *name = row_text(row, "task");
    const Task *task = dag_find_task(run->dag, name);
    const bool was_removed = text_equal(row_text(row, "state"), "removed");
    /* A task that a newer definition lacks keeps its row, so that no try's number is used twice. */
    if (!task != was_removed)
        transaction_write(
            fixes, "UPDATE rota.tasks SET state = $4 WHERE (run_id, task, item) = ($1, $2, $3)",
            DB_ARGS(DB_INT(run->id), name, row_text(row, "item"), task ? "pending" : "removed"));
    if (!task)
        return;
    run_restore(run, &(Instance){
                         .task = (size_t)(task - run->dag->tasks),
                         .item = row_int(row, "item"),
                         .value = row_json(row, "item_value"),
                         .state = state_parse_task(row_text(row, "state")),
                         .tries = row_int(row, "tries"),
                         .failures = row_int(row, "failures"),
                         .started_at = row_time(row, "started_at"),
                         .ended_at = row_time(row, "ended_at"),
                         .due_at = row_time(row, "due_at"),
                         .cause = mem_strdup(row_text(row, "cause")),
                         .summary = mem_strdup(row_text(row, "summary")),
                         .output = row_json(row, "output"),
                         .is_skipped_by_run = row_bool(row, "skipped_by_run"),
                     });
}

/* A run is given a new definition only once it has ended, so an open try's task is always known. */
static void read_try(Run *run, Row row)
{
    const Task *task = dag_find_task(run->dag, row_text(row, "task"));
    Try *try = run_restore_try(run, (size_t)(task - run->dag->tasks), row_int(row, "item"),
                               row_int(row, "number"));
    try->started_at = row_time(row, "started_at");
    try->log_path = mem_strdup(row_text(row, "log_path"));
    try->is_deferred = row_bool(row, "deferred");
    run_place_try(try, &(TryProgress){row_bool(row, "is_queued"), row_int(row, "slurm_job"),
                                      row_text(row, "slurm_node"), row_text(row, "waiting")});
}

static bool is_row_of(Row row, int64_t run_id)
{
    return row_exists(row) && row_int(row, "run_id") == run_id;
}

Run *load_next(RunLoader *loader, Transaction *fixes, int64_t *id, Error *err)
{
    *id = row_int(loader->run, "id");
    Run *run = read_run(loader->run, err);
    loader->run.index++;
    for (; is_row_of(loader->task, *id); loader->task.index++)
        if (run)
            read_task(run, loader->task, fixes);
    for (; is_row_of(loader->try, *id); loader->try.index++)
        if (run)
            read_try(run, loader->try);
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

PastRun load_read_past(Transaction *tx, size_t position)
{
    const Row first = row_first(transaction_result(tx, position));
    return (PastRun){row_exists(first) ? row_int(first, "previous_run") : 0,
                     transaction_texts(tx, position, "name")};
}

Run *load_snapshot(Db *db, int64_t id, Error *err)
{
    Transaction tx = {0};
    Transaction unused = {0};
    transaction_read(&tx, "BEGIN ISOLATION LEVEL REPEATABLE READ", DB_NO_ARGS);
    const RunReads reads = load_ask_claimed(&tx, "", (RunIds){0}, (RunIds){&id, 1});
    transaction_read(&tx, "COMMIT", DB_NO_ARGS);

    Run *run = NULL;
    if (transaction_commit(&tx, db, err)) {
        RunLoader loader = load_start(&tx, reads);
        if (load_has_next(&loader))
            run = load_next(&loader, &unused, &id, err);
        else
            error_set(err, ERROR_NOT_FOUND, "there is no run %" PRId64, id);
    }
    transaction_free(&tx);
    transaction_free(&unused);
    return run;
}
