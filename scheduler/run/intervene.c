#include "scheduler/run/intervene.h"

const char *const intervene_actions[] = {"cancel", "retry", "mark", NULL};

typedef struct {
    Run *run;
    const Request *request;
    Timestamp now;
    int64_t changed;
} Intervention;

static void force_state(Run *run, RunState forced_state, const char *cause)
{
    run->forced_state = forced_state;
    run->cause = cause;
    run->changes.run = true;
}

/* A run that had ended, or was about to, gets the whole of its dagrun_timeout again. */
static void reopen(Run *run, Timestamp now)
{
    if (state_run_has_ended(run->state)) {
        run->state = RUN_QUEUED;
        run->started_at = run->unfinished ? TIMESTAMP_NONE : run->started_at;
    } else if (run->forced_state != RUN_RUNNING) {
        run->started_at = now;
    }
    force_state(run, RUN_RUNNING, NULL);
}

/* Ends every unfinished instance: as `started` if it has been tried, and otherwise as `rest`. */
static int64_t end_unfinished(Run *run, TaskState started, TaskState rest, Timestamp now)
{
    int64_t count = 0;
    for (size_t task = 0; task < run->dag->task_count; task++) {
        for (size_t i = 0; i < run->tasks[task].count; i++) {
            Instance *instance = &run->tasks[task].instances[i];
            if (state_task_has_ended(instance->state))
                continue;
            run_end_instance(run, instance, instance->state == TASK_PENDING ? rest : started,
                             run->cause, now);
            instance->is_skipped_by_run = instance->state == TASK_SKIPPED;
            count++;
        }
    }
    run->agenda.next_due = TIMESTAMP_NEVER;
    return count;
}

void intervene_time_out(Run *run, Timestamp now)
{
    force_state(run, RUN_FAILED,
                arena_printf(&run->arena, "the run timed out after %s%s",
                             duration_format(run->dag->dagrun_timeout).text,
                             run->waits_for_past ? ", waiting for the run before it" : ""));
    end_unfinished(run, TASK_FAILED, TASK_FAILED, now);
}

static void cancel(Intervention *act)
{
    Run *run = act->run;
    if (state_run_has_ended(run->state) || run->forced_state != RUN_RUNNING || !run->unfinished)
        return;
    force_state(run, RUN_CANCELLED,
                arena_printf(&run->arena, "cancelled by %s", act->request->user));
    act->changed = end_unfinished(run, TASK_CANCELLED, TASK_CANCELLED, act->now);
}

void intervene_withdraw_cancel(Run *run)
{
    force_state(run, RUN_RUNNING, NULL);
}

/* Returns a flag for each task: whether it is downstream of `from`. The caller frees them. */
static bool *find_downstream(const Dag *dag, size_t from)
{
    bool *below = mem_alloc(dag->task_count, sizeof *below);
    for (size_t task = from; task < dag->task_count; task++)
        for (size_t i = 0; (task == from || below[task]) && i < dag->tasks[task].dependents.count;
             i++)
            below[dag->tasks[task].dependents.items[i]] = true;
    return below;
}

/* Which instances a reset applies to. Each scope includes the ones above it. */
typedef enum {
    SCOPE_FAILED,    /* those that failed, were cancelled, or were skipped with their whole run */
    SCOPE_UNDECIDED, /* also those that a trigger rule skipped, since a parent has changed */
    SCOPE_ALL,
} Scope;

static bool is_in_scope(const Instance *instance, Scope scope)
{
    if (scope == SCOPE_ALL || state_task_went_wrong(instance->state) ||
        instance->state == TASK_UP_FOR_RETRY)
        return true;
    if (instance->state != TASK_SKIPPED || instance->started_at != TIMESTAMP_NONE)
        return false;
    return instance->cause ? instance->is_skipped_by_run : scope == SCOPE_UNDECIDED;
}

/* Returns whether any instance was reset. */
static bool reset(Intervention *act, size_t task, int64_t item, Scope scope)
{
    const int64_t before = act->changed;
    RunTask *run_task = &act->run->tasks[task];
    for (size_t i = 0; i < run_task->count; i++) {
        Instance *instance = &run_task->instances[i];
        if ((item != NO_ITEM && instance->item != item) || !is_in_scope(instance, scope))
            continue;
        run_reset_instance(act->run, instance);
        act->changed++;
    }
    return act->changed > before;
}

static void retry_task(Intervention *act, size_t from)
{
    Run *run = act->run;
    bool *below = find_downstream(run->dag, from);
    reset(act, from, act->request->item, SCOPE_ALL);
    for (size_t task = from + 1; task < run->dag->task_count && act->changed; task++) {
        if (!below[task])
            continue;
        reset(act, task, NO_ITEM, SCOPE_ALL);
        /* Its list may come out differently this time. */
        const ForEach *for_each = &run->dag->tasks[task].for_each;
        if (for_each->kind == FOR_EACH_OUTPUT &&
            (for_each->source == from || below[for_each->source]))
            run_reshape(run, task, NULL);
    }
    free(below);
}

static void retry_failed(Intervention *act)
{
    const Dag *dag = act->run->dag;
    bool *below = mem_alloc(dag->task_count, sizeof *below); /* A parent has been reset. */
    for (size_t task = 0; task < dag->task_count; task++) {
        const bool any = reset(act, task, NO_ITEM, below[task] ? SCOPE_UNDECIDED : SCOPE_FAILED);
        for (size_t i = 0; any && i < dag->tasks[task].dependents.count; i++)
            below[dag->tasks[task].dependents.items[i]] = true;
    }
    free(below);
}

static const char *describe_mark(Intervention *act)
{
    return arena_printf(&act->run->arena, "marked %s by %s", state_task_names[act->request->state],
                        act->request->user);
}

static void overwrite(Intervention *act, size_t task, int64_t item, const char *cause)
{
    RunTask *run_task = &act->run->tasks[task];
    for (size_t i = 0; i < run_task->count; i++) {
        Instance *instance = &run_task->instances[i];
        if ((item != NO_ITEM && instance->item != item) || instance->state == act->request->state)
            continue;
        run_end_instance(act->run, instance, act->request->state, cause, act->now);
        act->changed++;
    }
}

static void mark_task(Intervention *act, size_t marked)
{
    Run *run = act->run;
    overwrite(act, marked, act->request->item, describe_mark(act));
    if (!act->changed || act->request->state == TASK_FAILED)
        return;
    bool *below = find_downstream(run->dag, marked);
    for (size_t task = marked + 1; task < run->dag->task_count; task++)
        if (below[task])
            reset(act, task, NO_ITEM, SCOPE_UNDECIDED);
    free(below);
}

static void mark_run(Intervention *act)
{
    Run *run = act->run;
    const RunState forced_state = act->request->state == TASK_SUCCESS ? RUN_SUCCESS : RUN_FAILED;
    if (run->state == forced_state)
        return;
    if (state_run_has_ended(run->state))
        run->state = RUN_QUEUED;
    force_state(run, forced_state, describe_mark(act));
    if (forced_state == RUN_FAILED)
        act->changed = end_unfinished(run, TASK_FAILED, TASK_SKIPPED, act->now);
    for (size_t task = 0; task < run->dag->task_count && forced_state == RUN_SUCCESS; task++)
        overwrite(act, task, NO_ITEM, run->cause);
    act->changed = MAX(act->changed, 1);
}

/* An instance that was ready may now have to wait for a parent that has been reset. */
static void reconsider_ready(Run *run)
{
    for (size_t task = 0; task < run->dag->task_count; task++) {
        RunTask *run_task = &run->tasks[task];
        for (size_t i = 0; i < run_task->count && run_task->ready; i++)
            if (run_task->instances[i].is_ready && run_task->instances[i].state == TASK_PENDING)
                run_update(run, &run_task->instances[i], TASK_PENDING, false, false);
    }
}

static bool has_current_items(Run *run, const RunTask *run_task)
{
    Arena arena = {0};
    Error ignored;
    const TemplateContext context = run_template_context(run, run_task->instances, &arena);
    json_t *items = template_for_each(&context, &ignored);
    bool is_same = json_array_size(items) == run_task->count;
    for (size_t i = 0; i < run_task->count && is_same; i++)
        is_same = json_equal(json_array_get(items, i), run_task->instances[i].value);
    json_decref(items);
    arena_free(&arena);
    return is_same;
}

/* Drops a list of items that is out of date, because its definition or its source has changed. */
static void reconsider_items(Run *run)
{
    for (size_t task = 0; task < run->dag->task_count; task++) {
        const RunTask *run_task = &run->tasks[task];
        if (run_task->undecided && run_task->instances[0].item != NO_ITEM &&
            !has_current_items(run, run_task))
            run_reshape(run, task, NULL);
    }
}

int64_t intervene_apply(Run *run, const Request *request, Timestamp now)
{
    Intervention act = {run, request, now, 0};
    const Task *task = request->task ? dag_find_task(run->dag, request->task) : NULL;
    if (request->task && !task)
        return 0;
    if (request->action == ACTION_CANCEL) {
        cancel(&act);
        return act.changed;
    }
    if (request->action == ACTION_MARK && !task) {
        mark_run(&act);
        return act.changed;
    }

    if (request->action == ACTION_MARK)
        mark_task(&act, (size_t)(task - run->dag->tasks));
    else if (task)
        retry_task(&act, (size_t)(task - run->dag->tasks));
    else
        retry_failed(&act);
    if (act.changed) {
        reopen(run, now);
        reconsider_ready(run);
        reconsider_items(run);
    }
    return act.changed;
}
