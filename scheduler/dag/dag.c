#include "scheduler/dag/dag.h"

#include <string.h>

const char *const dag_executors[] = {
#define EXECUTOR(constant, name, batch_system) #name,
#include "scheduler/dag/executor_list.h"
#undef EXECUTOR
    NULL,
};
const char *const dag_notify_events[] = {"start", "retry", "failure", "success", "recovery", NULL};
const char *const dag_trigger_rules[] = {
    [TRIGGER_ALL_SUCCESS] = "all_success",
    [TRIGGER_ALL_FAILED] = "all_failed",
    [TRIGGER_ALL_DONE] = "all_done",
    [TRIGGER_ALL_DONE_MIN_ONE_SUCCESS] = "all_done_min_one_success",
    [TRIGGER_ALL_SKIPPED] = "all_skipped",
    [TRIGGER_ONE_SUCCESS] = "one_success",
    [TRIGGER_ONE_FAILED] = "one_failed",
    [TRIGGER_ONE_DONE] = "one_done",
    [TRIGGER_NONE_FAILED] = "none_failed",
    [TRIGGER_NONE_FAILED_MIN_ONE_SUCCESS] = "none_failed_min_one_success",
    [TRIGGER_NONE_SKIPPED] = "none_skipped",
    [TRIGGER_ALWAYS] = "always",
    NULL,
};

static int compare_name_to_task(const void *name, const void *task)
{
    return strcmp(name, (*(const Task *const *)task)->name);
}

const Task *dag_find_task(const Dag *dag, const char *name)
{
    const Task *const *found =
        bsearch(name, dag->by_name, dag->task_count, sizeof *dag->by_name, compare_name_to_task);
    return found ? *found : NULL;
}

const Task *dag_require_task(const Dag *dag, const char *name, Error *err)
{
    const Task *task = dag_find_task(dag, name);
    if (task)
        return task;
    Suggestion suggestion = {.word = name};
    for (size_t i = 0; i < dag->task_count; i++)
        text_suggest(&suggestion, dag->tasks[i].name);
    error_set(err, ERROR_NOT_FOUND, "%s has no task \"%.200s\"", dag->name, name);
    if (suggestion.best)
        error_hint(err, "did you mean \"%s\"?", suggestion.best);
    else
        error_hint(err, "\"rota graph %s\" shows its tasks", dag->name);
    return NULL;
}

const char *dag_batch_system(const Task *task)
{
    static const char *const names[] = {
#define EXECUTOR(constant, name, batch_system) batch_system,
#include "scheduler/dag/executor_list.h"
#undef EXECUTOR
    };
    return names[task->executor];
}

Timestamp dag_next_tick(const Dag *dag, Timestamp time)
{
    const Timestamp tick =
        schedule_next(&dag->schedule, time < dag->start_date ? dag->start_date - 1 : time);
    return tick <= dag->end_date ? tick : TIMESTAMP_NEVER;
}

Timestamp dag_previous_tick(const Dag *dag, Timestamp time)
{
    const Timestamp tick =
        schedule_previous(&dag->schedule, time > dag->end_date ? dag->end_date + 1 : time);
    return tick >= dag->start_date ? tick : TIMESTAMP_NONE;
}

Timestamp dag_next_run(const Dag *dag, Timestamp latest, Timestamp now)
{
    if (dag->schedule.kind == SCHEDULE_ONCE && latest != TIMESTAMP_NONE)
        return TIMESTAMP_NEVER;
    if (dag->catchup && (latest != TIMESTAMP_NONE || dag->start_date != TIMESTAMP_NONE))
        return dag_next_tick(dag, latest);
    const Timestamp newest = dag_previous_tick(dag, now + 1);
    return newest > latest ? newest : dag_next_tick(dag, MAX(now, latest));
}
