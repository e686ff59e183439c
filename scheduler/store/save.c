#include "scheduler/store/save.h"

#include "scheduler/run/demand.h"
#include "scheduler/run/flow.h"
#include "scheduler/store/dag_health.h"
#include "scheduler/store/store.h"

static const char *dump(Transaction *tx, const json_t *value)
{
    if (!value)
        return NULL;
    return arena_adopt(&tx->writes.arena, json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY));
}

static void save_instance(Transaction *tx, const Run *run, const Instance *instance)
{
    transaction_write(
        tx,
        "INSERT INTO rota.tasks (run_id, task, item, position, item_value, state, tries,"
        " failures, started_at, ended_at, due_at, cause, summary, output,"
        " skipped_by_run)"
        " VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15)"
        " ON CONFLICT (run_id, task, item) DO UPDATE SET state = $6, tries = $7,"
        " failures = $8, started_at = $9, ended_at = $10, due_at = $11, cause = $12,"
        " summary = $13, output = $14, skipped_by_run = $15",
        DB_ARGS(DB_INT(run->id), run->dag->tasks[instance->task].name, DB_INT(instance->item),
                DB_INT((int64_t)instance->task), dump(tx, instance->value),
                state_task_names[instance->state], DB_INT(instance->tries),
                DB_INT(instance->failures), DB_TIME(instance->started_at),
                DB_TIME(instance->ended_at), DB_TIME(instance->due_at), instance->cause,
                instance->summary, dump(tx, instance->output),
                DB_BOOL(instance->is_skipped_by_run)));
}

/* Wakes the later runs whose depends_on_past may look back to this one. */
static void wake_successors(Transaction *tx, const Run *run)
{
    /* The order makes the plan use the index on dates, even if it is made for an empty table. */
    transaction_write(
        tx,
        "UPDATE rota.runs SET stalled = false, wake_at = 'epoch' WHERE id = ANY (ARRAY("
        "SELECT id FROM rota.runs WHERE dag = $1 AND logical_date > $2"
        " AND logical_date <= coalesce((SELECT min(logical_date) FROM rota.runs"
        " WHERE dag = $1 AND logical_date > $2 AND kind IN ('scheduled', 'backfill')),"
        " 'infinity') ORDER BY logical_date)) AND state NOT IN ('success', 'failed', 'cancelled')",
        DB_ARGS(run->dag->name, DB_TIME(run->logical_date)));
}

/* Once a task has succeeded as a whole, tells what waits for it. Returns whether anything may. */
static bool save_success(Transaction *tx, Run *run, size_t position)
{
    const Task *task = &run->dag->tasks[position];
    RunTask *run_task = &run->tasks[position];
    if (!run_task->may_have_succeeded || run_task->own.unfinished)
        return false;
    run_task->may_have_succeeded = false;
    if (run_task->own.failed || run_task->own.upstream_failed)
        return false;

    for (size_t i = 0; i < task->outlets.count && run_task->own.success; i++)
        transaction_write(tx,
                          "INSERT INTO rota.assets (name) VALUES ($1) ON CONFLICT (name)"
                          " DO UPDATE SET version = assets.version + 1, updated_at = now()",
                          DB_ARGS(task->outlets.items[i]));
    if (task->depends_on_past)
        wake_successors(tx, run);
    return task->depends_on_past || task->outlets.count;
}

static const char *name_forced_state(const Run *run)
{
    return run->forced_state == RUN_RUNNING ? NULL : state_run_names[run->forced_state];
}

bool save_changes(Transaction *tx, Run *run)
{
    bool concerns_others = false;
    for (size_t i = 0; i < run->changes.count; i++) {
        const size_t task = run->changes.instances[i].task;
        if (run->tasks[task].is_reshaped)
            transaction_write(tx, "DELETE FROM rota.tasks WHERE run_id = $1 AND task = $2",
                              DB_ARGS(DB_INT(run->id), run->dag->tasks[task].name));
        run->tasks[task].is_reshaped = false;
        const Instance *instance = run_find(run, task, run->changes.instances[i].item);
        if (instance)
            save_instance(tx, run, instance);
        concerns_others |= save_success(tx, run, task);
    }
    if (run->changes.run)
        transaction_write(tx,
                          "UPDATE rota.runs SET verdict = $2, cause = $3, started_at = $4,"
                          " announced = $5 WHERE id = $1",
                          DB_ARGS(DB_INT(run->id), name_forced_state(run), run->cause,
                                  DB_TIME(run->started_at), DB_BOOL(run->is_announced)));
    run_clear_changes(run);
    return concerns_others;
}

void save_start(Transaction *tx, const Run *run, const Instance *instance, const char *log_path,
                bool needs_slots, Timestamp now)
{
    const bool is_queued = dag_batch_system(&run->dag->tasks[instance->task]) != NULL;
    transaction_write(
        tx,
        "WITH task AS (UPDATE rota.tasks SET state = 'running', tries = $4, cause = NULL,"
        " started_at = coalesce(started_at, $6), ended_at = NULL, due_at = NULL"
        " WHERE (run_id, task, item) = ($1, $2, $3) AND (NOT $8 OR EXISTS"
        " (SELECT FROM rota.slots WHERE (run_id, task, item) = ($1, $2, $3)))"
        " RETURNING run_id)"
        " INSERT INTO rota.tries (run_id, task, item, number, host, started_at, log_path,"
        " state) SELECT $1, $2, $3, $4, $5, $6, $7, $9 FROM task",
        DB_ARGS(DB_INT(run->id), run->dag->tasks[instance->task].name, DB_INT(instance->item),
                DB_INT(instance->tries + 1), store_host(), DB_TIME(now), log_path,
                DB_BOOL(needs_slots), is_queued ? "queued" : "running"));
}

void save_progress(Transaction *tx, const Try *try)
{
    transaction_write(
        tx,
        "UPDATE rota.tries SET state = $5, slurm_job = $6, slurm_node = $7, waiting = $8,"
        " deferred = $9 WHERE (run_id, task, item, number) = ($1, $2, $3, $4)",
        DB_ARGS(DB_INT(try->run->id), run_task_of(try)->name, DB_INT(try->item),
                DB_INT(try->number), try->is_queued ? "queued" : "running",
                try->job_id ? DB_INT(try->job_id) : NULL, try->node, try->waiting,
                DB_BOOL(try->is_deferred)));
}

void save_take_back(Transaction *tx, const Try *try)
{
    transaction_write(
        tx, "DELETE FROM rota.tries WHERE (run_id, task, item, number) = ($1, $2, $3, $4)",
        DB_ARGS(DB_INT(try->run->id), run_task_of(try)->name, DB_INT(try->item),
                DB_INT(try->number)));
}

static const char *name_try_state(const Try *try, const TryResult *result)
{
    if (result->outcome == OUTCOME_SUCCESS || result->outcome == OUTCOME_SKIPPED)
        return result->outcome == OUTCOME_SUCCESS ? "success" : "skipped";
    if (!run_wants_try(try))
        return "cancelled";
    return flow_means_not_yet(run_task_of(try), result) ? "rescheduled" : "failed";
}

void save_end(Transaction *tx, const Try *try, const TryResult *result)
{
    transaction_write(tx,
                      "UPDATE rota.tries SET state = $5, ended_at = $6, exit_code = $7, cause = $8,"
                      " summary = $9, log_tail = $10, log_incomplete = $11, waiting = NULL"
                      " WHERE (run_id, task, item, number) = ($1, $2, $3, $4)",
                      DB_ARGS(DB_INT(try->run->id), run_task_of(try)->name, DB_INT(try->item),
                              DB_INT(try->number), name_try_state(try, result),
                              DB_TIME(result->ended_at),
                              result->exit_code < 0 ? NULL : DB_INT(result->exit_code),
                              result->cause ? result->cause : result->warning, result->summary,
                              result->log_tail, DB_BOOL(result->is_log_incomplete)));
}

void save_release(Transaction *tx, const Run *run, Timestamp wake_at, bool is_stalled,
                  Timestamp now)
{
    const Demand demand = demand_of_run(&tx->writes.arena, run);
    /* While a run is held, its wake_at is set only by wake_successors(). */
    transaction_write(
        tx,
        "UPDATE rota.runs SET runner_id = NULL, state = $2, cause = $3, parked_at = $4,"
        " stalled = $5 AND wake_at IS NULL, wake_at = least($6, wake_at),"
        " queued_at = CASE WHEN ended_at IS NULL THEN queued_at ELSE now() END,"
        " ended_at = CASE WHEN $7 THEN coalesce(ended_at, $4) END,"
        " late_at = CASE WHEN NOT $7 THEN late_at END, demand = $8, priority = $9 WHERE id = $1",
        DB_ARGS(DB_INT(run->id), state_run_names[run->state], run->cause, DB_TIME(now),
                DB_BOOL(is_stalled), DB_TIME(wake_at), DB_BOOL(state_run_has_ended(run->state)),
                demand.pools, DB_INT(demand.priority)));
}

#define DECIDES DAG_HEALTH_YIELDS_TO("excluded.result_date")
#define SET_RESULT                                                                                 \
    " SET succeeded_at = coalesce(CASE WHEN " DECIDES " THEN $3 END, dags.succeeded_at),"          \
    " failing = CASE WHEN " DECIDES " THEN excluded.failing ELSE dags.failing END,"                \
    " result_run = CASE WHEN " DECIDES " THEN $2 ELSE dags.result_run END,"                        \
    " result_date = CASE WHEN " DECIDES " THEN excluded.result_date ELSE dags.result_date END"

/*
 * `succeeded_at` is TIMESTAMP_NONE for a failure. `dag` may be NULL: it serves only to go straight
 * to the DAG's row. Where that finds none, the INSERT does the work.
 */
static void save_result(Transaction *tx, const char *dag, int64_t run_id, Timestamp succeeded_at)
{
    transaction_write(
        tx,
        "WITH result AS (SELECT dag, $3::timestamptz IS NULL AS failing,"
        " " DAG_HEALTH_DATE " AS result_date FROM rota.runs WHERE id = $2 AND only_task IS NULL),"
        " newest AS (UPDATE rota.dags" SET_RESULT " FROM result AS excluded"
        " WHERE " STORE_DAG_ROW " RETURNING name)"
        " INSERT INTO rota.dags (name, failing, succeeded_at, result_run, result_date)"
        " SELECT dag, failing, $3, $2, result_date FROM result WHERE NOT EXISTS (TABLE newest)"
        " ON CONFLICT (name) DO UPDATE" SET_RESULT,
        DB_ARGS(dag, DB_INT(run_id), DB_TIME(succeeded_at)));
    tx->has_run_result = true;
}

void save_failing(Transaction *tx, const Run *run, Timestamp now)
{
    save_result(tx, run->dag->name, run->id, run->state == RUN_SUCCESS ? now : TIMESTAMP_NONE);
}

void save_abandon(Transaction *tx, int64_t run_id, const char *cause)
{
    transaction_write(
        tx,
        "WITH tries AS (UPDATE rota.tries SET state = 'failed', ended_at = now(),"
        " cause = $2 WHERE run_id = $1 AND ended_at IS NULL),"
        " tasks AS (UPDATE rota.tasks SET state = 'failed', ended_at = now(), cause = $2,"
        " due_at = NULL WHERE run_id = $1 AND (ended_at IS NULL OR due_at IS NOT NULL)),"
        " slots AS (DELETE FROM rota.slots WHERE run_id = $1),"
        " requests AS (UPDATE rota.requests SET changed = 0"
        " WHERE run_id = $1 AND changed IS NULL)"
        " UPDATE rota.runs SET runner_id = NULL, state = 'failed', cause = $2,"
        " ended_at = now(), late_at = NULL WHERE id = $1",
        DB_ARGS(DB_INT(run_id), cause));
    save_result(tx, NULL, run_id, TIMESTAMP_NONE);
}
