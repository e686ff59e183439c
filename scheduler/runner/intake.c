/*
 * Decides which runs a runner holds. It should hold every run that could get one of its next places
 * or slots, and few others: each held run costs time in every turn, and no other runner can have
 * it.
 *
 * So a runner claims only while it has a place free, and only if too few of the tasks that it has
 * ready would start before the backlog's offer. A run that is more urgent than they are is claimed
 * at once. Others are let in a few at a time, whenever all the runs that wait have had a turn.
 */
#include "scheduler/run/flow.h"
#include "scheduler/runner/internal.h"

#include <string.h>

enum {
    FEWEST_CLAIMS = 8, /* Claiming several runs together saves commits. */
    FEWEST_KEPT = 32,
};

/* A held run that waits in one lane, or that only sleeps. */
typedef struct {
    HeldRun *held;
    const char *lane; /* NULL if it sleeps */
    Urgency urgency;
} Waiter;

static const char *lane_of(const PoolQueue *queue)
{
    return queue->pool ? queue->pool : NO_POOL;
}

/* Returns true if the pool has been made too small for the task, which others then overtake. */
static bool is_too_large(const Runner *runner, const Task *task)
{
    const Pool *pool = task->pool ? settings_find_pool(runner->settings, task->pool) : NULL;
    return pool && pool->slots && task->pool_slots > pool->slots;
}

/* Returns how many starts the run should have in this queue before the lane's offer has any. */
static int64_t starts_before_offer(const Runner *runner, const Run *run, PoolQueue *queue,
                                   const Lane *lane)
{
    const Task *task = run_first_ready_task(run, queue);
    const int64_t room = dispatch_room_of(run);
    if (room <= 0 || is_too_large(runner, task))
        return 0;
    if (task->priority > lane->priority)
        return MIN((int64_t)run->tasks[task - run->dag->tasks].ready, room);
    const Urgency urgency = dispatch_urgency(run, queue);
    return task->priority >= MIN(lane->priority, lane->offer->demand.priority) && !urgency.tries &&
           urgency.since <= lane->claimed_at;
}

static int64_t count_ahead(const Runner *runner, const Lane *lane)
{
    int64_t count = 0;
    for (size_t i = 0; i < runner->run_count; i++) {
        const Run *run = runner->runs[i].run;
        for (size_t j = 0; j < run->ready.queue_count; j++) {
            PoolQueue *queue = &run->ready.queues[j];
            if (queue->ready && text_equal(lane_of(queue), lane->pool) &&
                runner_may_start(runner, run))
                count += starts_before_offer(runner, run, queue, lane);
        }
    }
    return count;
}

/* A pool that is full still needs one task to wait for it, or other runners would overtake. */
static int64_t count_openings(const Runner *runner, const Lane *lane)
{
    const Pool *pool = settings_find_pool(runner->settings, lane->pool);
    const int64_t places = runner->is_stopping ? 0 : runner_free_places(runner);
    return pool ? MIN(places, MAX(pool->slots, 1)) : places;
}

static bool wants_offer(const Runner *runner, const Lane *lane)
{
    const int64_t openings = lane->offer ? count_openings(runner, lane) : 0;
    return openings > 0 && count_ahead(runner, lane) < openings;
}

bool intake_wants_runs(const Runner *runner)
{
    for (size_t i = 0; i < runner->backlog.lane_count; i++)
        if (wants_offer(runner, &runner->backlog.lanes[i]))
            return true;
    return false;
}

static int64_t most_kept(const Runner *runner)
{
    return MAX(runner->options.parallelism, FEWEST_KEPT);
}

bool intake_find_offers(Runner *runner, Timestamp now)
{
    backlog_wake(&runner->backlog, now, now + CLAIMS_HORIZON,
                 most_kept(runner) - (int64_t)runner->run_count);
    return backlog_find_offers(&runner->backlog);
}

Claim *intake_choose(Runner *runner, Timestamp now, size_t *count)
{
    Claim *claims = NULL;
    size_t capacity = 0;
    *count = 0;
    intake_find_offers(runner, now);
    for (size_t i = 0; i < runner->backlog.lane_count; i++) {
        Lane *lane = &runner->backlog.lanes[i];
        if (!wants_offer(runner, lane))
            continue;
        int64_t wanted = MAX(count_openings(runner, lane), FEWEST_CLAIMS);
        do {
            const Claim claim = backlog_choose(&runner->backlog, lane, now);
            MEM_PUSH(claims, *count, capacity, claim);
            backlog_find_offers(&runner->backlog);
        } while (lane->offer && count_ahead(runner, lane) < --wanted);
    }
    return claims;
}

static int compare_waiters(const void *left, const void *right)
{
    const Waiter *a = left;
    const Waiter *b = right;
    const int by_lane = a->lane && b->lane ? strcmp(a->lane, b->lane) : !a->lane - !b->lane;
    if (by_lane)
        return by_lane;
    return slots_is_more_urgent(&b->urgency, &a->urgency) -
           slots_is_more_urgent(&a->urgency, &b->urgency);
}

/* Lists the held runs that have no open try, and marks them as surplus. */
static Waiter *list_waiters(const Runner *runner, size_t *count)
{
    Waiter *waiters = NULL;
    size_t capacity = 0;
    for (HeldRun *held = runner->runs; held < runner->runs + runner->run_count; held++) {
        const Run *run = held->run;
        held->is_surplus = !run->try_count;
        const Waiter sleeper = {held, NULL, {.since = flow_next_wake(run), .run_id = run->id}};
        if (!run->try_count && !run->ready.count)
            MEM_PUSH(waiters, *count, capacity, sleeper);
        for (size_t i = 0; i < run->ready.queue_count && !run->try_count; i++) {
            PoolQueue *queue = &run->ready.queues[i];
            if (!queue->ready)
                continue;
            const Waiter waiter = {held, lane_of(queue), dispatch_urgency(run, queue)};
            /* The backlog could not tell that it cannot start, and would offer it again at once. */
            if (is_too_large(runner, run_first_ready_task(run, queue)))
                held->is_surplus = false;
            else
                MEM_PUSH(waiters, *count, capacity, waiter);
        }
    }
    return waiters;
}

void intake_mark_surplus(Runner *runner)
{
    /* Sorting is worth its while only when the number of runs has doubled. */
    const int64_t kept = most_kept(runner);
    runner->fewest_runs = MIN(runner->fewest_runs, runner->run_count);
    if ((int64_t)runner->run_count <= 2 * MAX((int64_t)runner->fewest_runs, kept))
        return;
    runner->fewest_runs = runner->run_count;

    size_t count = 0;
    Waiter *waiters = list_waiters(runner, &count);
    if (count)
        qsort(waiters, count, sizeof *waiters, compare_waiters);
    int64_t rank = 0;
    for (size_t i = 0; i < count; i++) {
        const char *lane = waiters[i].lane;
        const char *previous = i ? waiters[i - 1].lane : NULL;
        rank = i && (lane == previous || text_equal(lane, previous)) ? rank + 1 : 0;
        if (rank < kept)
            waiters[i].held->is_surplus = false;
    }
    free(waiters);
}
