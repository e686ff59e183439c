#include "scheduler/run/demand.h"

#include "scheduler/run/flow.h"

static const char *describe_pools(Arena *arena, const Run *run)
{
    if (!run->ready.count)
        return NULL;
    json_t *pools = json_object();
    for (size_t i = 0; i < run->ready.queue_count; i++) {
        PoolQueue *queue = &run->ready.queues[i];
        if (queue->ready)
            json_object_set_new(pools, queue->pool ? queue->pool : NO_POOL,
                                json_integer(run_first_ready_task(run, queue)->priority));
    }
    const char *text = arena_adopt(arena, json_dumps(pools, JSON_COMPACT));
    json_decref(pools);
    return text;
}

Demand demand_of_run(Arena *arena, const Run *run)
{
    int64_t priority = INT64_MIN;
    for (size_t task = 0; task < run->dag->task_count; task++)
        if (run->tasks[task].own.unfinished)
            priority = MAX(priority, run->dag->tasks[task].priority);
    return (Demand){describe_pools(arena, run), run->unfinished ? priority : run->dag->max_weight};
}

Demand demand_of_new_run(Arena *arena, const Dag *dag, const json_t *params)
{
    Run *run = MEM_NEW(Run);
    *run = (Run){
        .dag = dag,
        .params = json_deep_copy(params),
        .ignores_past = true,
        .state = RUN_RUNNING,
        .forced_state = RUN_RUNNING,
        .started_at = TIMESTAMP_NONE,
    };
    run_init(run);
    run_resume(run, 0);
    flow_advance(run, 0);
    const Demand demand = {describe_pools(arena, run), dag->max_weight};
    run_free(run);
    return demand;
}
