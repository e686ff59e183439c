#include "scheduler/ops/status.h"

#include "scheduler/run/flow.h"
#include "scheduler/store/history.h"
#include "scheduler/store/load.h"

#include <inttypes.h>

#define MAX_PARENTS_NAMED 3
#define WAITS_FOR_POOL "waits for pool "

static const char *name_parents(Run *run, const Task *task)
{
    Buf text = {0};
    int64_t count = 0;
    for (size_t i = 0; i < task->dependencies.count; i++) {
        const size_t parent = task->dependencies.items[i];
        if (run->tasks[parent].own.unfinished && count++ < MAX_PARENTS_NAMED)
            buf_printf(&text, "%s%s", count > 1 ? ", " : "", run->dag->tasks[parent].name);
    }
    if (count > MAX_PARENTS_NAMED)
        buf_printf(&text, " and %s more", text_count(count - MAX_PARENTS_NAMED).text);
    return arena_printf(&run->arena, "waits for %s", arena_adopt(&run->arena, buf_take(&text)));
}

static const char *explain_task(const Ops *ops, Run *run, size_t position,
                                const Obstacles *obstacles)
{
    const Task *task = &run->dag->tasks[position];
    if (flow_decide(run, position) == DECISION_WAIT)
        return name_parents(run, task);
    if (obstacles->blocking_runs[position])
        return arena_printf(&run->arena,
                            "waits for %s to succeed in run %" PRId64 " (depends_on_past)",
                            task->name, obstacles->blocking_runs[position]);
    const Pool *pool = task->pool ? settings_find_pool(ops->settings, task->pool) : NULL;
    if (pool && obstacles->used_slots[position] + task->pool_slots > pool->slots)
        return arena_printf(&run->arena,
                            WAITS_FOR_POOL "%s: %" PRId64 " of %" PRId64 " slots are in use",
                            pool->name, obstacles->used_slots[position], pool->slots);
    if (run->state == RUN_QUEUED)
        return "waits for the run to start";
    if (run->dag->max_active_tasks && (int64_t)run->try_count >= run->dag->max_active_tasks)
        return arena_printf(&run->arena, "waits for a free place: max_active_tasks is %" PRId64,
                            run->dag->max_active_tasks);
    return obstacles->has_runner ? "waits for a free place in its runner (parallelism)"
                                 : "waits for the next tick";
}

static const char *explain_run(const RunStatus *status, const Obstacles *obstacles)
{
    Run *run = status->run;
    if (obstacles->is_lease_expired)
        return "its runner has let its lease run out; the next tick takes over";
    if (run->state != RUN_QUEUED)
        return NULL;
    if (obstacles->waits_for_past)
        return "waits for the run before it (depends_on_past)";
    if (obstacles->active_runs >= obstacles->max_active_runs)
        return arena_printf(&run->arena, "waits for another run to end: max_active_runs is %s",
                            DB_INT(obstacles->max_active_runs));
    for (size_t task = 0; task < run->dag->task_count; task++)
        if (status->task_waiting[task] &&
            text_starts_with(status->task_waiting[task], WAITS_FOR_POOL))
            return status->task_waiting[task];
    return "waits for rota tick or rota daemon";
}

bool status_explain(const Ops *ops, Run *run, RunStatus *status, Error *err)
{
    const size_t count = run->dag->task_count;
    *status = (RunStatus){run, NULL, arena_alloc(&run->arena, count, sizeof(char *))};
    Obstacles obstacles = {0};
    if (!state_run_has_ended(run->state) &&
        !history_read_obstacles(ops_db(ops), &run->arena, run, &obstacles, err))
        return false;
    for (size_t task = 0; obstacles.exists && task < count; task++)
        if (run->tasks[task].undecided)
            status->task_waiting[task] = explain_task(ops, run, task, &obstacles);
    status->waiting = obstacles.exists ? explain_run(status, &obstacles) : NULL;
    return true;
}

bool status_load(const Ops *ops, int64_t id, RunStatus *status, Error *err)
{
    Run *run = load_snapshot(ops_db(ops), id, err);
    const bool ok = run && status_explain(ops, run, status, err);
    if (run && !ok)
        run_free(run);
    return ok;
}

/* Returns the try of an instance that is running, or else NULL. */
static const Try *find_open_try(const Run *run, const Instance *instance)
{
    if (instance->state != TASK_RUNNING)
        return NULL;
    for (size_t i = 0; i < run->try_count; i++)
        if (run->tries[i]->task == instance->task && run->tries[i]->item == instance->item)
            return run->tries[i];
    return NULL;
}

static const char *explain_instance(const RunStatus *status, const Instance *instance)
{
    if (instance->state == TASK_PENDING)
        return status->task_waiting[instance->task];
    if (instance->due_at == TIMESTAMP_NONE)
        return NULL;
    const Duration left = instance->due_at - clock_now();
    return left > 0
               ? arena_printf(&status->run->arena, "next try in %s", duration_format(left).text)
               : "next try is due";
}

InstanceStatus status_of_instance(const RunStatus *status, const Instance *instance)
{
    Run *run = status->run;
    const char *state = state_task_names[instance->state];
    const Try *try = find_open_try(run, instance);
    if (!try)
        return (InstanceStatus){state, .waiting = explain_instance(status, instance)};
    if (try->is_deferred)
        return (InstanceStatus){"queued", true, try->waiting};
    if (!try->is_queued)
        return (InstanceStatus){state, false, try->waiting, try->job_id, try->node};
    const char *waiting = arena_printf(&run->arena, "waits in %s's queue%s%s",
                                       dag_batch_system(&run->dag->tasks[instance->task]),
                                       try->waiting ? ": " : "", try->waiting ? try->waiting : "");
    return (InstanceStatus){"queued", true, waiting, try->job_id, try->node};
}

const char *status_describe_progress(const RunStatus *status)
{
    Run *run = status->run;
    if (status->waiting)
        return status->waiting;
    /* Tasks come after their parents, so the first that has not ended waits for no other task. */
    for (size_t task = 0; task < run->dag->task_count; task++) {
        for (size_t i = 0; i < run->tasks[task].count; i++) {
            const Instance *instance = &run->tasks[task].instances[i];
            if (state_task_has_ended(instance->state))
                continue;
            const InstanceStatus now = status_of_instance(status, instance);
            return arena_printf(&run->arena, "%s: %s",
                                run_label(&run->arena, run, task, instance->item),
                                now.waiting ? now.waiting : now.state);
        }
    }
    return "";
}

static json_t *instance_json(const RunStatus *status, const Instance *instance)
{
    Run *run = status->run;
    const InstanceStatus now = status_of_instance(status, instance);
    return json_pack("{ss ss so sO? ss sI so so so so so so so sO? so so}", "task",
                     run->dag->tasks[instance->task].name, "name",
                     run_label(&run->arena, run, instance->task, instance->item), "item_index",
                     ops_integer_json(instance->item, NO_ITEM), "item", instance->value, "state",
                     now.state, "tries", (json_int_t)instance->tries, "started_at",
                     tojson_time(instance->started_at), "ended_at", tojson_time(instance->ended_at),
                     "seconds", ops_seconds_json(instance->started_at, instance->ended_at),
                     "next_try_at", tojson_time(instance->due_at), "cause",
                     tojson_text(instance->cause), "waiting", tojson_text(now.waiting), "summary",
                     tojson_text(instance->summary), "output", instance->output, "slurm_job",
                     ops_integer_json(now.job_id, 0), "slurm_node", tojson_text(now.node));
}

json_t *status_json(const RunStatus *status)
{
    const Run *run = status->run;
    json_t *tasks = json_array();
    for (size_t task = 0; task < run->dag->task_count; task++)
        for (size_t i = 0; i < run->tasks[task].count; i++)
            json_array_append_new(tasks, instance_json(status, &run->tasks[task].instances[i]));
    return json_pack(
        "{sI ss ss so ss so so so so so sO so}", "run_id", (json_int_t)run->id, "dag",
        run->dag->name, "kind", run->kind, "logical_date", tojson_time(run->logical_date), "state",
        state_run_names[run->state], "started_at", tojson_time(run->started_at), "ended_at",
        tojson_time(run->ended_at), "seconds", ops_seconds_json(run->started_at, run->ended_at),
        "cause", tojson_text(run->cause), "waiting", tojson_text(status->waiting), "params",
        run->params, "tasks", tasks);
}
