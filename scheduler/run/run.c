#include "scheduler/run/run.h"

#include "common/text/utf8.h"

#include <inttypes.h>
#include <string.h>

enum {
    LONGEST_CAUSE = 2000,
};

/* Adds the instance to every count that it belongs in, or with a `sign` of -1 takes it out. */
static void add_to_counts(Run *run, const Instance *instance, int64_t sign)
{
    RunTask *run_task = &run->tasks[instance->task];
    const size_t change = (size_t)sign;
    /* Nothing downstream may start while a process of the task is still being stopped. */
    const TaskState state = instance->is_busy ? TASK_RUNNING : instance->state;
    rules_count(&run_task->own, state, sign);
    const IndexList *dependents = &run->dag->tasks[instance->task].dependents;
    for (size_t i = 0; i < dependents->count; i++)
        rules_count(&run->tasks[dependents->items[i]].parents, state, sign);

    if (!state_task_has_ended(state))
        run->unfinished += change;
    if (state == TASK_PENDING && !instance->is_ready)
        run_task->undecided += change;
    if (instance->is_ready) {
        run_task->ready += change;
        run_task->queue->ready += change;
        run->ready.count += change;
        run_task->first_ready =
            MIN(run_task->first_ready, (size_t)(instance - run_task->instances));
        run_task->queue->first_ready = MIN(run_task->queue->first_ready, run_task->rank);
    }
}

void run_review(Run *run, size_t task)
{
    if (run->tasks[task].is_to_review || !run->tasks[task].undecided)
        return;
    run->tasks[task].is_to_review = true;
    run->agenda.review[run->agenda.review_count++] = task;
}

void run_update(Run *run, Instance *instance, TaskState state, bool is_ready, bool is_busy)
{
    add_to_counts(run, instance, -1);
    instance->state = state;
    instance->is_ready = is_ready;
    instance->is_busy = is_busy;
    add_to_counts(run, instance, 1);

    run_review(run, instance->task);
    const IndexList *dependents = &run->dag->tasks[instance->task].dependents;
    for (size_t i = 0; i < dependents->count && state_task_has_ended(state); i++)
        run_review(run, dependents->items[i]);
}

static void note_change(Run *run, Instance *instance)
{
    const InstanceKey key = {instance->task, instance->item};
    if (!instance->is_changed)
        MEM_PUSH(run->changes.instances, run->changes.count, run->changes.capacity, key);
    instance->is_changed = true;
}

void run_set_state(Run *run, Instance *instance, TaskState state)
{
    RunTask *run_task = &run->tasks[instance->task];
    json_decref(run_task->outputs);
    run_task->outputs = NULL;
    run_update(run, instance, state, false, instance->is_busy);
    note_change(run, instance);
    run_task->may_have_succeeded |= state == TASK_SUCCESS || state == TASK_SKIPPED;
}

void run_end_instance(Run *run, Instance *instance, TaskState state, const char *cause,
                      Timestamp now)
{
    /* The cause may quote a value that was cut in mid-character, which the database refuses. */
    Buf line = {0};
    if (cause)
        utf8_add_line(&line, cause, LONGEST_CAUSE);
    free(instance->cause);
    instance->cause = line.data;
    instance->is_skipped_by_run = false;
    instance->ended_at = now;
    instance->due_at = TIMESTAMP_NONE;
    run_set_state(run, instance, state);
}

static Instance new_instance(size_t task, int64_t item, json_t *value, int64_t tries)
{
    return (Instance){
        .task = task,
        .item = item,
        .value = json_incref(value),
        .tries = tries,
        .started_at = TIMESTAMP_NONE,
        .ended_at = TIMESTAMP_NONE,
        .due_at = TIMESTAMP_NONE,
    };
}

static void free_instance(Instance *instance)
{
    json_decref(instance->value);
    json_decref(instance->output);
    free(instance->cause);
    free(instance->summary);
}

void run_reset_instance(Run *run, Instance *instance)
{
    run_set_state(run, instance, TASK_PENDING);
    Instance fresh = new_instance(instance->task, instance->item, instance->value, instance->tries);
    fresh.is_busy = instance->is_busy;
    fresh.is_changed = true;
    free_instance(instance);
    *instance = fresh;
}

void run_reshape(Run *run, size_t task, json_t *items)
{
    RunTask *run_task = &run->tasks[task];
    int64_t tries = 0; /* The count goes on, so that no try's number is used twice. */
    for (size_t i = 0; i < run_task->count; i++) {
        tries = MAX(tries, run_task->instances[i].tries);
        add_to_counts(run, &run_task->instances[i], -1);
        free_instance(&run_task->instances[i]);
    }
    run_task->is_reshaped |= run_task->count > 0;
    run_task->count = items ? json_array_size(items) : 1;
    run_task->instances =
        mem_resize(run_task->instances, run_task->count, sizeof *run_task->instances);
    for (size_t i = 0; i < run_task->count; i++) {
        Instance *instance = &run_task->instances[i];
        *instance =
            new_instance(task, items ? (int64_t)i : NO_ITEM, json_array_get(items, i), tries);
        add_to_counts(run, instance, 1);
        note_change(run, instance);
    }
    json_decref(run_task->outputs);
    run_task->outputs = NULL;
    arena_free(&run_task->names_arena);
    run_task->item_names = NULL;
    run_review(run, task);
}

static int compare_ranks(const void *left, const void *right, void *context)
{
    const Run *run = context;
    const Task *a = &run->dag->tasks[*(const size_t *)left];
    const Task *b = &run->dag->tasks[*(const size_t *)right];
    if (!text_equal(a->pool, b->pool))
        return a->pool && b->pool ? strcmp(a->pool, b->pool) : a->pool ? 1 : -1;
    if (a->priority != b->priority)
        return a->priority > b->priority ? -1 : 1;
    return a < b ? -1 : a > b;
}

void run_init(Run *run)
{
    const size_t count = run->dag->task_count;
    run->tasks = arena_alloc(&run->arena, count, sizeof *run->tasks);
    run->agenda.review = arena_alloc(&run->arena, count, sizeof *run->agenda.review);
    run->ready.queues = arena_alloc(&run->arena, count, sizeof *run->ready.queues);
    run->ready.by_priority = arena_alloc(&run->arena, count, sizeof *run->ready.by_priority);
    for (size_t i = 0; i < count; i++)
        run->ready.by_priority[i] = i;
    qsort_r(run->ready.by_priority, count, sizeof *run->ready.by_priority, compare_ranks, run);
    for (size_t rank = 0; rank < count; rank++) {
        const size_t task = run->ready.by_priority[rank];
        const char *pool = run->dag->tasks[task].pool;
        if (!rank || !text_equal(pool, run->ready.queues[run->ready.queue_count - 1].pool))
            run->ready.queues[run->ready.queue_count++] =
                (PoolQueue){.pool = pool, .first_ready = rank};
        run->tasks[task].rank = rank;
        run->tasks[task].queue = &run->ready.queues[run->ready.queue_count - 1];
    }
    run->agenda.next_due = TIMESTAMP_NEVER;
}

size_t run_first_ready(const Run *run, PoolQueue *queue)
{
    while (!run->tasks[run->ready.by_priority[queue->first_ready]].ready)
        queue->first_ready++;
    return queue->first_ready;
}

void run_restore(Run *run, const Instance *stored)
{
    RunTask *run_task = &run->tasks[stored->task];
    if ((run_task->count & (run_task->count - 1)) == 0) /* doubles at each power of two */
        run_task->instances =
            mem_resize(run_task->instances, MAX(2 * run_task->count, 1), sizeof *stored);
    run_task->instances[run_task->count] = *stored;
    add_to_counts(run, &run_task->instances[run_task->count++], 1);
}

Try *run_restore_try(Run *run, size_t task, int64_t item, int64_t number)
{
    Try *try = MEM_NEW(Try);
    *try = (Try){.run = run, .task = task, .item = item, .number = number};
    try->is_queued = dag_batch_system(&run->dag->tasks[task]) != NULL;
    MEM_PUSH(run->tries, run->try_count, run->try_capacity, try);
    run->tasks[task].open_tries++;
    Instance *instance = run_find(run, task, item);
    if (instance)
        run_update(run, instance, instance->state, false, true);
    return try;
}

void run_resume(Run *run, Timestamp now)
{
    for (size_t task = 0; task < run->dag->task_count; task++) {
        RunTask *run_task = &run->tasks[task];
        /* A task can have lost its for_each, if the run has been given a newer definition. */
        if (!run_task->count ||
            (run_task->instances[0].item != NO_ITEM && !run->dag->tasks[task].for_each.kind))
            run_reshape(run, task, NULL);
        for (size_t i = 0; i < run_task->count; i++) {
            Instance *instance = &run_task->instances[i];
            if (instance->due_at == TIMESTAMP_NONE || instance->state == TASK_RUNNING)
                continue;
            if (instance->ended_at > now) /* the clock has been set back */
                instance->due_at -= instance->ended_at - now;
            run->agenda.next_due = MIN(run->agenda.next_due, instance->due_at);
        }
    }
    /* The list is a stack, and tasks are best looked at after their parents. */
    for (size_t task = run->dag->task_count; task-- > 0;)
        run_review(run, task);
}

void run_place_try(Try *try, const TryProgress *progress)
{
    try->is_queued = progress->is_queued;
    if (progress->job_id)
        try->job_id = progress->job_id;
    if (progress->node) {
        free(try->node);
        try->node = mem_strdup(progress->node);
    }
    free(try->waiting);
    try->waiting = mem_strdup(progress->waiting);
}

void run_forget_try(Try *try)
{
    Run *run = try->run;
    size_t kept = 0;
    for (size_t i = 0; i < run->try_count; i++)
        if (run->tries[i] != try)
            run->tries[kept++] = run->tries[i];
    run->try_count = kept;
    run->tasks[try->task].open_tries--;
    Instance *instance = run_find(run, try->task, try->item);
    if (instance) {
        run_update(run, instance, instance->state, false, false);
        note_change(run, instance);
    }
    run_review(run, try->task);
    free(try->log_path);
    free(try->node);
    free(try->waiting);
    free(try);
}

void run_free(Run *run)
{
    while (run->try_count)
        run_forget_try(run->tries[0]);
    for (size_t task = 0; run->tasks && task < run->dag->task_count; task++) {
        RunTask *run_task = &run->tasks[task];
        for (size_t i = 0; i < run_task->count; i++)
            free_instance(&run_task->instances[i]);
        free(run_task->instances);
        json_decref(run_task->outputs);
        arena_free(&run_task->names_arena);
    }
    free(run->tries);
    free(run->changes.instances);
    json_decref(run->params);
    arena_free(&run->arena);
    free(run);
}

void run_clear_changes(Run *run)
{
    for (size_t i = 0; i < run->changes.count; i++) {
        Instance *instance =
            run_find(run, run->changes.instances[i].task, run->changes.instances[i].item);
        if (instance)
            instance->is_changed = false;
    }
    run->changes.count = 0;
    run->changes.run = false;
}

Instance *run_find(const Run *run, size_t task, int64_t item)
{
    const RunTask *run_task = &run->tasks[task];
    const size_t position = (size_t)MAX(item, 0);
    return position < run_task->count && run_task->instances[position].item == item
               ? &run_task->instances[position]
               : NULL;
}

const Task *run_first_ready_task(const Run *run, PoolQueue *queue)
{
    return &run->dag->tasks[run->ready.by_priority[run_first_ready(run, queue)]];
}

const Task *run_task_of(const Try *try)
{
    return &try->run->dag->tasks[try->task];
}

bool run_wants_try(const Try *try)
{
    const Instance *instance = run_find(try->run, try->task, try->item);
    return instance && instance->state == TASK_RUNNING && instance->tries == try->number;
}

static const json_t *find_output(void *user, size_t task)
{
    RunTask *run_task = &((Run *)user)->tasks[task];
    if (run_task->instances[0].item == NO_ITEM)
        return run_task->instances[0].output;
    if (!run_task->outputs) {
        run_task->outputs = json_array();
        for (size_t i = 0; i < run_task->count; i++)
            json_array_append(run_task->outputs, run_task->instances[i].output
                                                     ? run_task->instances[i].output
                                                     : json_null());
    }
    return run_task->outputs;
}

TemplateContext run_template_context(Run *run, const Instance *instance, Arena *arena)
{
    return (TemplateContext){
        .dag = run->dag,
        .task = &run->dag->tasks[instance->task],
        .run_id = arena_printf(arena, "%" PRId64, run->id),
        .try_number = instance->tries,
        .logical_date = run->logical_date,
        .data_interval = schedule_interval(&run->dag->schedule, run->logical_date),
        .params = run->params,
        .item = instance->value,
        .item_index = instance->item,
        .output = find_output,
        .user = run,
    };
}

json_t *run_list_items(const Run *run, size_t task)
{
    const RunTask *run_task = &run->tasks[task];
    json_t *items = json_array();
    for (size_t i = 0; i < run_task->count && run_task->instances[i].item != NO_ITEM; i++)
        json_array_append(items, run_task->instances[i].value ? run_task->instances[i].value
                                                              : json_null());
    return items;
}

const char *run_label(Arena *arena, const Run *run, size_t task, int64_t item)
{
    const char *name = run->dag->tasks[task].name;
    if (item == NO_ITEM)
        return name;
    /* A try can outlast its item, if a retry has thrown the list away. */
    if (!run_find(run, task, item))
        return arena_printf(arena, "%s[#%" PRId64 "]", name, item);
    RunTask *run_task = &run->tasks[task];
    if (!run_task->item_names) {
        json_t *items = run_list_items(run, task);
        run_task->item_names = item_names_make(&run_task->names_arena, items);
        json_decref(items);
    }
    return arena_printf(arena, "%s[%s]", name, run_task->item_names[item]);
}
