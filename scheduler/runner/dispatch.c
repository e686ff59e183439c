#include "scheduler/runner/dispatch.h"

#include "scheduler/run/flow.h"
#include "scheduler/runner/launch.h"
#include "scheduler/store/save.h"

enum {
    TAKES_PER_RENUMBERING = 256
};

/* What this runner knows of one pool. */
typedef struct PoolState {
    char *name;
    bool is_waiting; /* The database lists this runner as waiting for the pool, with `urgency`. */
    Urgency urgency;
    bool is_refused;   /* The pool was full when last asked. Cleared when anyone frees a slot. */
    bool has_released; /* One of our tries has freed slots since the last plan. */
    int64_t first_ticket;
    int64_t takes; /* the requests for slots since slots_renumber() */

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
    Urgency urgency;
    size_t answer; /* the position for slots_read_answer() */
} Pick;

/* Walks through the ready instances of one PoolQueue, the most urgent first. */
typedef struct {
    Run *run;
    int64_t *room; /* how many more tries the run may have; its cursors share this */
    size_t rank;   /* of the present task */
    size_t at;     /* the next instance of that task to look at */
    size_t taken;  /* how many of its instances have been picked */
    size_t left;   /* the ready instances of that task and of those after it */
    const char *pool;
    Urgency urgency; /* of the instance that peek() has returned; it counts the picks as started */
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

int64_t dispatch_room_of(const Run *run)
{
    const int64_t limit = run->dag->max_active_tasks ? run->dag->max_active_tasks : INT64_MAX;
    return limit - (int64_t)run->try_count;
}

Urgency dispatch_urgency(const Run *run, PoolQueue *queue)
{
    Urgency urgency = {run_first_ready_task(run, queue)->priority, 0, queue->served_at,
                       run->logical_date, run->id};
    for (size_t i = 0; i < run->try_count; i++)
        urgency.tries += run->tasks[run->tries[i]->task].queue == queue;
    return urgency;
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
        rooms[i] = dispatch_room_of(run);
        for (PoolQueue *queue = run->ready.queues;
             queue < run->ready.queues + run->ready.queue_count; queue++)
            if (queue->ready)
                cursors[(*count)++] = (Cursor){run,
                                               &rooms[i],
                                               run_first_ready(run, queue),
                                               .left = queue->ready,
                                               .pool = queue->pool,
                                               .urgency = dispatch_urgency(run, queue)};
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
        cursor->urgency.priority = cursor->run->dag->tasks[run_task->instances[0].task].priority;
        while (!run_task->instances[run_task->first_ready].is_ready)
            run_task->first_ready++;
        for (cursor->at = MAX(cursor->at, run_task->first_ready);
             cursor->at < run_task->count && cursor->taken < run_task->ready; cursor->at++)
            if (run_task->instances[cursor->at].is_ready)
                return &run_task->instances[cursor->at];
    }
    return NULL;
}

/* Both must have been peeked at. Tasks of one run and one priority start in the file's order. */
static bool goes_first(const Cursor *cursor, const Cursor *other)
{
    if (cursor->run == other->run && cursor->urgency.priority == other->urgency.priority)
        return task_at(cursor) < task_at(other);
    return slots_is_more_urgent(&cursor->urgency, &other->urgency);
}

static Cursor *most_urgent(Cursor *cursors, size_t count)
{
    Cursor *best = NULL;
    for (Cursor *cursor = cursors; cursor < cursors + count; cursor++)
        if (peek(cursor) && (!best || goes_first(cursor, best)))
            best = cursor;
    return best;
}

/* Returns whether it is worth asking the database for the instance's slots. */
static bool admit(PoolState *state, int64_t needed, const Urgency *urgency)
{
    state->is_closed |= !state->pool->slots;
    if (state->is_closed || needed > state->pool->slots)
        return false;
    state->keeps_waiting = state->is_refused && !state->has_picks &&
                           !slots_is_more_urgent(urgency, &state->urgency) &&
                           !slots_is_more_urgent(&state->urgency, urgency);
    /* A less urgent task that needs fewer slots does not overtake. */
    state->is_closed = state->keeps_waiting || state->used + needed > state->pool->slots;
    if (state->is_closed)
        return false;
    state->used += needed;
    state->has_picks = true;
    return true;
}

static void choose(Dispatch *dispatch, const Settings *settings, Run *const *runs, size_t run_count,
                   int64_t room, Timestamp now)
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
        if (needs_slots &&
            !admit(state, run->dag->tasks[instance->task].pool_slots, &cursor->urgency)) {
            skip_task(cursor);
            for (size_t i = 0; i < count && state->is_closed; i++)
                if (text_equal(cursors[i].pool, name))
                    cursors[i].left = 0;
            continue;
        }
        const Pick pick = {run, instance, launch_log_path(settings, run, instance), needs_slots,
                           cursor->urgency};
        MEM_PUSH(dispatch->picks, dispatch->pick_count, dispatch->pick_capacity, pick);
        cursor->at++;
        cursor->taken++;
        cursor->urgency.tries++;
        cursor->urgency.since = now;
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
        const PoolAccess access = {runner_id, state->name, state->pool ? state->pool->slots : 0,
                                   state->first_ticket};
        if (state->is_waiting)
            slots_withdraw(tx, &access);
        if (state->takes >= TAKES_PER_RENUMBERING) {
            slots_renumber(tx, &access);
            state->takes = 0;
        }
        for (size_t j = 0; j < dispatch->pick_count && state->has_picks; j++) {
            Pick *pick = &dispatch->picks[j];
            const Task *task = &pick->run->dag->tasks[pick->instance->task];
            if (text_equal(task->pool, state->name))
                pick->answer = slots_take(tx, &access, task, pick->instance->item, &pick->urgency);
        }
        if (state->pool)
            slots_announce(tx, &access,
                           state->is_waiting && !state->has_released ? &state->urgency : NULL);
        state->is_waiting = state->is_refused = state->has_released = false;
    }
}

void dispatch_plan(Dispatch *dispatch, const Session *session, Transaction *tx, Run *const *runs,
                   size_t run_count, int64_t room, Timestamp now)
{
    open_pools(dispatch, session->settings, runs, run_count);
    choose(dispatch, session->settings, runs, run_count, room, now);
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

/* Returns whether the pick was given its slots. */
static bool read_answer(Dispatch *dispatch, const Transaction *tx, const Pick *pick)
{
    PoolState *state = find_pool(dispatch, pick->run->dag->tasks[pick->instance->task].pool);
    const SlotAnswer answer = slots_read_answer(tx, pick->answer);
    state->first_ticket = MAX(state->first_ticket, answer.first_ticket);
    state->takes++;
    if (answer.is_granted)
        return true;
    if (!state->is_waiting)
        state->urgency = pick->urgency;
    state->is_waiting = state->is_refused = true;
    return false;
}

bool dispatch_begin(Dispatch *dispatch, const Transaction *tx, Timestamp now)
{
    bool any_refused = false;
    dispatch->begun_count = 0;
    for (size_t i = 0; i < dispatch->pick_count; i++) {
        const Pick *pick = &dispatch->picks[i];
        if (!pick->needs_slots || read_answer(dispatch, tx, pick)) {
            pick->run->tasks[pick->instance->task].queue->served_at = now;
            Try *try = flow_begin_try(pick->run, pick->instance, now);
            try->log_path = pick->log_path;
            MEM_PUSH(dispatch->begun, dispatch->begun_count, dispatch->begun_capacity, try);
            run_clear_changes(pick->run); /* save_start() has stored this change. */
            continue;
        }
        any_refused = true;
        free(pick->log_path);
    }
    dispatch->pick_count = 0;
    return any_refused;
}
