#include "scheduler/store/queue.h"

#include "common/db/sql.h"
#include "scheduler/store/claims.h"
#include "scheduler/store/feed.h"
#include "scheduler/store/store.h"

/* Follows "WITH allowed AS (...)", and makes the run only if that has a row. See add_run(). */
#define ADD_RUN                                                                                    \
    " INSERT INTO rota.runs (dag, kind, logical_date, params, digest, max_active_runs, webhook,"   \
    " late_at, reserved_by, only_task, ignores_past, timezone, demand, priority)"                  \
    " SELECT $1, $2, $3, $4, " DIGEST ", $5, $6, $7, $8, $9, $10, $12, $13, $14 FROM allowed"      \
    " ON CONFLICT DO NOTHING"

/* Set by queue_open(), so that a long definition is sent once for many runs. */
#define DIGEST "decode(current_setting('rota.digest'), 'hex')"

#define HAS_ENDED "state IN ('success', 'failed', 'cancelled') AND runner_id IS NULL"

typedef struct {
    const char *kind;
    Timestamp date;
    Timestamp late_from; /* TIMESTAMP_NONE if it cannot be late */
    const char *only_task;
    bool ignores_past;
    const char *condition; /* $11 */
} NewRun;

Queue queue_open(Transaction *tx, const RunTemplate *template)
{
    Queue queue = {
        .tx = tx,
        .template = *template,
        .params = arena_adopt(&tx->writes.arena, json_dumps(template->params, JSON_COMPACT)),
        .demand = demand_of_new_run(&tx->writes.arena, template->dag, template->params),
    };
    if (!template->max_active_runs)
        queue.template.max_active_runs = template->dag->max_active_runs;
    claims_lock(tx);
    transaction_write(
        tx,
        "WITH stored AS (INSERT INTO rota.definitions"
        " VALUES (sha256(convert_to($1, 'UTF8')), $1) ON CONFLICT DO NOTHING)"
        " SELECT set_config('rota.digest', encode(sha256(convert_to($1, 'UTF8')), 'hex'),"
        " true)",
        DB_ARGS(arena_adopt(&tx->writes.arena, dag_definition(template->dag))));
    return queue;
}

static void add_run(Queue *queue, const char *sql, const NewRun *run)
{
    const RunTemplate *template = &queue->template;
    const Dag *dag = template->dag;
    const Timestamp late_at = dag->deadline && run->late_from != TIMESTAMP_NONE
                                  ? run->late_from + dag->deadline
                                  : TIMESTAMP_NONE;
    const char *pools = run->only_task ? NULL : queue->demand.pools;
    transaction_write(queue->tx, sql,
                      DB_ARGS(dag->name, run->kind, DB_TIME(run->date), queue->params,
                              DB_INT(template->max_active_runs), dag->webhook, DB_TIME(late_at),
                              template->reserved_by, run->only_task, DB_BOOL(run->ignores_past),
                              run->condition, zone_name(dag->zone), pools,
                              DB_INT(queue->demand.priority)));
}

static const char add_always[] = "WITH allowed AS (SELECT $11::text)" ADD_RUN;

size_t queue_add_manual(Queue *queue, Timestamp date, const Task *only_task, Timestamp now)
{
    const NewRun whole = {"manual", date, MAX(date, now)};
    const NewRun run =
        only_task ? (NewRun){"manual", date, TIMESTAMP_NONE, only_task->name, true} : whole;
    add_run(queue, add_always, &run);
    const Dag *dag = queue->template.dag;
    for (size_t i = 0; only_task && i < only_task->inputs.count; i++)
        transaction_write(
            queue->tx,
            "INSERT INTO rota.tasks (run_id, task, item, position, item_value, state, output,"
            " cause) SELECT lastval(), task, item, $3, item_value, 'skipped', output,"
            " 'its output is that of run ' || run_id"
            " FROM rota.tasks WHERE task = $2 AND run_id = (SELECT id FROM rota.runs WHERE dag = $1"
            " AND EXISTS (SELECT FROM rota.tasks WHERE run_id = id AND task = $2"
            " AND state = 'success') ORDER BY id DESC LIMIT 1)",
            DB_ARGS(dag->name, dag->tasks[only_task->inputs.items[i]].name,
                    DB_INT((int64_t)only_task->inputs.items[i])));
    /* If the reply is lost, a runner repeats only the reads, on a connection without lastval(). */
    if (queue->template.reserved_by)
        return queue_ask_reserved(queue->tx, queue->template.reserved_by);
    return transaction_read(
        queue->tx, "SELECT lastval() AS id, " FEED_NOTIFY("'runs ' || lastval()"), DB_NO_ARGS);
}

size_t queue_ask_reserved(Transaction *tx, const char *runner)
{
    return transaction_read(tx, "SELECT id FROM rota.runs WHERE reserved_by = $1", DB_ARGS(runner));
}

int64_t queue_read_id(const Transaction *tx, size_t position)
{
    const Row row = row_first(transaction_result(tx, position));
    return row_exists(row) ? row_int(row, "id") : 0;
}

void queue_add_scheduled(Queue *queue, Timestamp date, Timestamp previous)
{
    static const char add_first[] =
        "WITH allowed AS (INSERT INTO rota.dags (name, last_tick) VALUES ($1, $3)"
        " ON CONFLICT (name) DO UPDATE SET last_tick = $3"
        " WHERE NOT dags.paused AND dags.last_tick IS NOT DISTINCT FROM $11::timestamptz"
        " RETURNING name)" ADD_RUN;
    static const char add_next[] =
        "WITH allowed AS (UPDATE rota.dags SET last_tick = $3"
        " WHERE " STORE_DAG_ROW " AND NOT paused AND last_tick = $11 RETURNING name)" ADD_RUN;
    add_run(queue, previous == TIMESTAMP_NONE ? add_first : add_next,
            &(NewRun){"scheduled", date, date, .condition = DB_TIME(previous)});
}

void queue_add_for_assets(Queue *queue, Timestamp now)
{
    const TextList *assets = &queue->template.dag->assets;
    Buf names = {0};
    for (size_t i = 0; i < assets->count; i++)
        sql_array_add(&names, assets->items[i]);
    add_run(queue,
            "WITH fresh AS (SELECT name, assets.version FROM rota.assets"
            " LEFT JOIN rota.assets_seen seen ON dag = $1 AND asset = name"
            " WHERE name = ANY ($11::text[]) AND assets.version > coalesce(seen.version, 0)),"
            " allowed AS (SELECT WHERE $11::text[] <@ ARRAY(SELECT name FROM fresh)"
            " AND NOT EXISTS (SELECT FROM rota.dags WHERE name = $1 AND paused)),"
            " seen AS (INSERT INTO rota.assets_seen SELECT $1, name, version FROM fresh, allowed"
            " ON CONFLICT (dag, asset) DO UPDATE SET version = excluded.version)" ADD_RUN,
            &(NewRun){"asset", now, now, .condition = sql_array_text(&names)});
    buf_free(&names);
}

void queue_add_backfill(Queue *queue, Timestamp date, bool ignores_past)
{
    add_run(queue, add_always,
            &(NewRun){"backfill", date, TIMESTAMP_NONE, .ignores_past = ignores_past});
}

void queue_rerun(Queue *queue, int64_t run_id, bool ignores_past)
{
    const RunTemplate *template = &queue->template;
    /* One row stays for each task, so that the numbers of its tries go on. */
    transaction_write(
        queue->tx,
        "WITH run AS (UPDATE rota.runs SET state = 'queued', kind = 'backfill',"
        " params = $2, digest = " DIGEST ", max_active_runs = $3, webhook = $4,"
        " reserved_by = $5, ignores_past = $6, timezone = $7, announced = false,"
        " cause = NULL, verdict = NULL, started_at = NULL, ended_at = NULL, wake_at = NULL,"
        " demand = $8, priority = $9, queued_at = clock_timestamp() WHERE id = $1 AND " HAS_ENDED
        " RETURNING id),"
        " old AS (DELETE FROM rota.tasks USING run WHERE run_id = run.id"
        " RETURNING task, position, tries)"
        " INSERT INTO rota.tasks (run_id, task, item, position, tries)"
        " SELECT $1, task, -1, min(position), max(tries) FROM old GROUP BY task",
        DB_ARGS(DB_INT(run_id), queue->params, DB_INT(template->max_active_runs),
                template->dag->webhook, template->reserved_by, DB_BOOL(ignores_past),
                zone_name(template->dag->zone), queue->demand.pools,
                DB_INT(queue->demand.priority)));
}

void queue_redefine(Queue *queue, int64_t run_id)
{
    const Dag *dag = queue->template.dag;
    transaction_write(queue->tx,
                      "UPDATE rota.runs SET digest = " DIGEST ", params = $2, webhook = $3,"
                      " timezone = $4, state = 'queued', started_at = NULL, ended_at = NULL,"
                      " verdict = NULL, cause = NULL WHERE id = $1 AND " HAS_ENDED,
                      DB_ARGS(DB_INT(run_id), queue->params, dag->webhook, zone_name(dag->zone)));
}

void queue_reserve(Transaction *tx, int64_t run_id, const char *runner)
{
    transaction_write(tx,
                      "UPDATE rota.runs SET reserved_by = $2"
                      " WHERE id = $1 AND runner_id IS NULL AND reserved_by IS NULL",
                      DB_ARGS(DB_INT(run_id), runner));
}
