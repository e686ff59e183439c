#include "scheduler/ops/status.h"

#include "common/base/map.h"
#include "scheduler/run/flow.h"
#include "scheduler/store/load.h"

#include <inttypes.h>

enum {
    MOST_PARENTS_NAMED = 3
};

typedef struct {
    const Settings *settings;
    const PGresult *past;
    Map past_rows; /* by task */
    const PGresult *pools;
    bool has_runner;
} Facts;

static int find_row(const PGresult *rows, const char *name)
{
    for (int row = 0; row < PQntuples(rows); row++)
        if (text_equal(db_text(rows, row, 0), name))
            return row;
    return -1;
}

static const char *name_parents(Run *run, const Task *task)
{
    Buf names = {0};
    int64_t count = 0;
    for (size_t i = 0; i < task->dependencies.count; i++) {
        const size_t parent = task->dependencies.items[i];
        if (run->tasks[parent].own.unfinished && count++ < MOST_PARENTS_NAMED) {
            buf_separate(&names, ", ");
            buf_add(&names, run->dag->tasks[parent].name);
        }
    }
    if (count > MOST_PARENTS_NAMED)
        buf_printf(&names, " and %s more", text_count(count - MOST_PARENTS_NAMED).text);
    const char *text = arena_printf(&run->arena, "waits for %s", buf_text(&names));
    buf_free(&names);
    return text;
}

static const char *explain_task(Run *run, size_t position, const Facts *facts)
{
    const Task *task = &run->dag->tasks[position];
    if (flow_decide(run, position) == DECISION_WAIT)
        return name_parents(run, task);
    size_t past = 0;
    if (map_find(&facts->past_rows, task->name, &past))
        return arena_printf(&run->arena, "waits for %s to succeed in run %s (depends_on_past)",
                            task->name, db_text(facts->past, (int)past, 1));

    const Pool *pool = task->pool ? settings_find_pool(facts->settings, task->pool) : NULL;
    const int row = pool ? find_row(facts->pools, pool->name) : -1;
    const int64_t used = row < 0 ? 0 : db_int(facts->pools, row, 1);
    if (pool && used + task->pool_slots > pool->slots)
        return arena_printf(&run->arena,
                            "waits for pool %s: %" PRId64 " of %" PRId64 " slots are in use",
                            pool->name, used, pool->slots);
    if (run->state == RUN_QUEUED)
        return "waits for the run to start";
    if (run->dag->max_active_tasks && (int64_t)run->try_count >= run->dag->max_active_tasks)
        return arena_printf(&run->arena, "waits for a free place: max_active_tasks is %" PRId64,
                            run->dag->max_active_tasks);
    return facts->has_runner ? "waits for a free place in its runner (parallelism)"
                             : "waits for the next tick";
}

static const char *explain_run(Run *run, const PGresult *row)
{
    if (db_bool(row, 0, 1))
        return "its runner has let its lease run out; the next tick takes over";
    if (run->state != RUN_QUEUED)
        return NULL;
    if (db_bool(row, 0, 2))
        return "waits for the run before it (depends_on_past)";
    if (db_int(row, 0, 3) >= db_int(row, 0, 4))
        return arena_printf(&run->arena, "waits for another run to end: max_active_runs is %s",
                            db_text(row, 0, 4));
    return "waits for rota tick or rota daemon";
}

bool waiting_explain(Db *db, const Settings *settings, Run *run, Waiting *waiting, Error *err)
{
    *waiting = (Waiting){.tasks = arena_alloc(&run->arena, run->dag->task_count, sizeof(char *))};
    if (state_run_has_ended(run->state))
        return true;

    Transaction look = {0};
    const size_t past = load_ask_past(&look, run);
    const size_t pools = transaction_read(
        &look, "SELECT pool, sum(slots) FROM rota.slots GROUP BY pool", DB_NO_ARGS);
    const size_t own = transaction_read(
        &look,
        "SELECT runner_id IS NOT NULL, lease_until < now(), stalled,"
        " (SELECT count(*) FROM rota.runs other WHERE dag = runs.dag AND state = 'running'"
        " AND (kind = 'backfill') = (runs.kind = 'backfill')), max_active_runs"
        " FROM rota.runs LEFT JOIN rota.runners ON runners.id = runner_id WHERE runs.id = $1",
        DB_ARGS(DB_INT(run->id)));
    const bool ok = pipeline_run(&look.reads, db, err);
    if (ok && PQntuples(transaction_result(&look, own))) {
        Facts facts = {.settings = settings,
                       .past = transaction_result(&look, past),
                       .pools = transaction_result(&look, pools),
                       .has_runner = db_bool(transaction_result(&look, own), 0, 0)};
        for (int row = 0; row < PQntuples(facts.past); row++)
            map_add(&facts.past_rows, db_text(facts.past, row, 0), (size_t)row);
        waiting->run = explain_run(run, transaction_result(&look, own));
        for (size_t task = 0; task < run->dag->task_count; task++)
            if (run->tasks[task].undecided)
                waiting->tasks[task] = explain_task(run, task, &facts);
        map_free(&facts.past_rows);
    }
    transaction_free(&look);
    return ok;
}
