#include "scheduler/runner/dispatch.h"

#include "scheduler/run/flow.h"
#include "scheduler/runner/launch.h"
#include "scheduler/store/save.h"
#include "scheduler/store/slots.h"

/* What this runner knows of one pool. */
typedef struct PoolState {
    char *name;
    bool is_waiting; /* The database lists this runner as waiting for the pool, with `urgency`. */
    Urgency urgency;
    bool is_refused;   /* The pool was full when last asked. Cleared when anyone frees a slot. */
    bool has_released; /* One of our tries has freed slots since the last plan. */

    /* These hold for one plan. */
    const Pool *pool; /* NULL if this runner's settings lack the pool, which then has no limit */
    int64_t used;     /* the slots that this runner's tries and picks take */
    bool has_picks;
    bool is_closed; /* A pick did not fit, so no less urgent task may be picked either. */
    bool
        keeps_waiting; /* The task that was refused is still first, so there is no use in asking. */
} PoolState;

/* An instance that the plan wants to start. */
typedef struct Pick {
    Run *run;
    Instance *instance;
    char *log_path;
    bool needs_slots;
    size_t answer; /* the position for slots_were_granted() */
} Pick;

/* Walks through the ready instances of one PoolQueue, the most urgent first. */
typedef struct {
    Run *run;
    int64_t *room; /* how many more tries the run may have; its cursors share this */
    size_t rank;   /* of the present task */
    size_t at;     /* the next instance of that task to look at */
    size_t taken;  /* how many of its instances have been picked */
    size_t left;   /* the ready instances of that task and of those after it */
} Cursor;

static PoolState *find_pool(Dispatch *dispatch, const char *name)
{
    for (size_t i = 0; i < dispatch->pool_count; i++)
        if (text_equal(dispatch->pools[i].name, name))
            return &dispatch->pools[i];
    MEM_PUSH(dispatch->pools, dispatch->pool_count, dispatch->pool_capacity,
             (PoolState){.name = mem_strdup(name)});
    return &dispatch->pools[dispatch->pool_count - 1];
}

void dispatch_free(Dispatch *dispatch)
{
    for (size_t i = 0; i < dispatch->pool_count; i++)
        free(dispatch->pools[i].name);
    for (size_t i = 0; i < dispatch->pick_count; i++)
        free(dispatch->picks[i].log_path);
    free(dispatch->pools);
    free(dispatch->picks);
    free(dispatch->begun);
    transaction_free(&dispatch->releases);
}

void dispatch_release(Dispatch *dispatch, const Try *try)
{
    const char *pool = run_task_of(try)->pool;
    if (!pool)
        return;
    PoolState *state = find_pool(dispatch, pool);
    state->has_released = true;
    state->is_refused = false;
    slots_release(&dispatch->releases, try);
}

void dispatch_ask_again(Dispatch *dispatch)
{
    for (size_t i = 0; i < dispatch->pool_count; i++)
        dispatch->pools[i].is_refused = false;
}

static Urgency urgency_of(const Run *run, const Instance *instance)
{
    return (Urgency){run->dag->tasks[instance->task].priority, run->logical_date, run->id};
}

/* Returns a cursor for each queue that has something ready. */
static Cursor *open_cursors(Arena *arena, Run *const *runs, size_t run_count, size_t *count)
{
    size_t queues = 0;
    for (size_t i = 0; i < run_count; i++)
        queues += runs[i]->ready.queue_count;
    Cursor *cursors = arena_alloc(arena, queues, sizeof *cursors);
    int64_t *rooms = arena_alloc(arena, run_count, sizeof *rooms);
    *count = 0;
    for (size_t i = 0; i < run_count; i++) {
        Run *run = runs[i];
        const int64_t limit = run->dag->max_active_tasks ? run->dag->max_active_tasks : INT64_MAX;
        rooms[i] = limit - (int64_t)run->try_count;
        for (PoolQueue *queue = run->ready.queues;
             queue < run->ready.queues + run->ready.queue_count; queue++)
            if (queue->ready)
                cursors[(*count)++] =
                    (Cursor){run, &rooms[i], run_first_ready(run, queue), .left = queue->ready};
    }
    return cursors;
}

static RunTask *task_at(const Cursor *cursor)
{
    return &cursor->run->tasks[cursor->run->ready.by_priority[cursor->rank]];
}

static void skip_task(Cursor *cursor)
{
    cursor->left -= task_at(cursor)->ready;
    cursor->rank++;
    cursor->at = cursor->taken = 0;
}

static Instance *peek(Cursor *cursor)
{
    for (; *cursor->room > 0 && cursor->left; skip_task(cursor)) {
        RunTask *run_task = task_at(cursor);
        if (!run_task->ready)
            continue;
        while (!run_task->instances[run_task->first_ready].is_ready)
            run_task->first_ready++;
        for (cursor->at = MAX(cursor->at, run_task->first_ready);
             cursor->at < run_task->count && cursor->taken < run_task->ready; cursor->at++)
            if (run_task->instances[cursor->at].is_ready)
                return &run_task->instances[cursor->at];
    }
    return NULL;
}

/* Tasks of one run and one priority start in the order of the file. */
static bool goes_first(const Run *run, const Instance *instance, const Run *other_run,
                       const Instance *other)
{
    const Urgency urgency = urgency_of(run, instance);
    const Urgency other_urgency = urgency_of(other_run, other);
    if (run == other_run && urgency.priority == other_urgency.priority)
        return instance->task < other->task;
    return slots_is_more_urgent(&urgency, &other_urgency);
}

static Cursor *most_urgent(Cursor *cursors, size_t count)
{
    Cursor *best = NULL;
    const Instance *best_instance = NULL;
    for (Cursor *cursor = cursors; cursor < cursors + count; cursor++) {
        const Instance *instance = peek(cursor);
        if (instance && (!best || goes_first(cursor->run, instance, best->run, best_instance))) {
            best = cursor;
            best_instance = instance;
        }
    }
    return best;
}

/* Returns whether it is worth asking the database for the instance's slots. */
static bool admit(PoolState *state, const Run *run, const Instance *instance)
{
    const int64_t needed = run->dag->tasks[instance->task].pool_slots;
    const Urgency urgency = urgency_of(run, instance);
    state->is_closed |= !state->pool->slots;
    if (state->is_closed || needed > state->pool->slots)
        return false;
    state->keeps_waiting = state->is_refused && !state->has_picks &&
                           !slots_is_more_urgent(&urgency, &state->urgency) &&
                           !slots_is_more_urgent(&state->urgency, &urgency);
    /* A less urgent task that needs fewer slots does not overtake. */
    state->is_closed = state->keeps_waiting || state->used + needed > state->pool->slots;
    if (state->is_closed)
        return false;
    state->used += needed;
    state->has_picks = true;
    return true;
}

static void choose(Dispatch *dispatch, const Settings *settings, Run *const *runs, size_t run_count,
                   int64_t room)
{
    Arena arena = {0};
    size_t count = 0;
    Cursor *cursors = open_cursors(&arena, runs, run_count, &count);
    for (Cursor *cursor = NULL; room > 0 && (cursor = most_urgent(cursors, count));) {
        Run *run = cursor->run;
        Instance *instance = peek(cursor);
        const char *name = run->dag->tasks[instance->task].pool;
        PoolState *state = name ? find_pool(dispatch, name) : NULL;
        if (state)
            state->pool = settings_find_pool(settings, name);
        const bool needs_slots = state && state->pool;
        if (needs_slots && !admit(state, run, instance)) {
            skip_task(cursor);
            if (state->is_closed)
                cursor->left = 0;
            continue;
        }
        const Pick pick = {run, instance, launch_log_path(settings, run, instance), needs_slots};
        MEM_PUSH(dispatch->picks, dispatch->pick_count, dispatch->pick_capacity, pick);
        cursor->at++;
        cursor->taken++;
        --*cursor->room;
        room--;
    }
    arena_free(&arena);
}

static void open_pools(Dispatch *dispatch, const Settings *settings, Run *const *runs,
                       size_t run_count)
{
    for (size_t i = 0; i < dispatch->pool_count; i++) {
        PoolState *state = &dispatch->pools[i];
        state->pool = settings_find_pool(settings, state->name);
        state->used = 0;
        state->has_picks = state->is_closed = state->keeps_waiting = false;
    }
    for (size_t i = 0; i < run_count; i++) {
        for (size_t j = 0; j < runs[i]->try_count; j++) {
            const Task *task = &runs[i]->dag->tasks[runs[i]->tries[j]->task];
            if (task->pool)
                find_pool(dispatch, task->pool)->used += task->pool_slots;
        }
    }
}

static bool is_touched(const PoolState *state)
{
    return state->has_released || state->has_picks || (state->is_waiting && !state->keeps_waiting);
}

/* The pools' lock is taken late in the transaction, so that its holder never waits for a row. */
static void write_slots(Dispatch *dispatch, const char *runner_id, Transaction *tx)
{
    bool any = false;
    for (size_t i = 0; i < dispatch->pool_count; i++)
        any |= is_touched(&dispatch->pools[i]);
    if (!any)
        return;
    slots_lock(tx);
    transaction_take_writes(tx, &dispatch->releases);

    for (size_t i = 0; i < dispatch->pool_count; i++) {
        PoolState *state = &dispatch->pools[i];
        if (!is_touched(state))
            continue;
        if (state->is_waiting)
            slots_withdraw(tx, runner_id, state->name);
        for (size_t j = 0; j < dispatch->pick_count && state->has_picks; j++) {
            Pick *pick = &dispatch->picks[j];
            if (text_equal(pick->run->dag->tasks[pick->instance->task].pool, state->name))
                pick->answer = slots_take(tx, runner_id, state->pool, pick->run, pick->instance);
        }
        if (state->pool)
            slots_announce(tx, runner_id, state->pool,
                           state->is_waiting && !state->has_released ? &state->urgency : NULL);
        state->is_waiting = state->is_refused = state->has_released = false;
    }
}

void dispatch_plan(Dispatch *dispatch, const Session *session, Transaction *tx, Run *const *runs,
                   size_t run_count, int64_t room, Timestamp now)
{
    open_pools(dispatch, session->settings, runs, run_count);
    choose(dispatch, session->settings, runs, run_count, room);
    write_slots(dispatch, session->id, tx);
    for (size_t i = 0; i < dispatch->pick_count; i++) {
        const Pick *pick = &dispatch->picks[i];
        save_start(tx, pick->run, pick->instance, pick->log_path, pick->needs_slots, now);
    }
}

TextList dispatch_planned_logs(const Dispatch *dispatch, Arena *arena)
{
    TextList logs = {arena_alloc(arena, dispatch->pick_count, sizeof *logs.items), 0};
    for (; logs.count < dispatch->pick_count; logs.count++)
        logs.items[logs.count] = dispatch->picks[logs.count].log_path;
    return logs;
}

bool dispatch_begin(Dispatch *dispatch, const Transaction *tx, Timestamp now)
{
    bool any_refused = false;
    dispatch->begun_count = 0;
    for (size_t i = 0; i < dispatch->pick_count; i++) {
        const Pick *pick = &dispatch->picks[i];
        if (!pick->needs_slots || slots_were_granted(tx, pick->answer)) {
            Try *try = flow_begin_try(pick->run, pick->instance, now);
            try->log_path = pick->log_path;
            MEM_PUSH(dispatch->begun, dispatch->begun_count, dispatch->begun_capacity, try);
            run_clear_changes(pick->run); /* save_start() has stored this change. */
            continue;
        }
        PoolState *state = find_pool(dispatch, pick->run->dag->tasks[pick->instance->task].pool);
        if (!state->is_waiting)
            state->urgency = urgency_of(pick->run, pick->instance);
        state->is_waiting = state->is_refused = any_refused = true;
        free(pick->log_path);
    }
    dispatch->pick_count = 0;
    return any_refused;
}
