/*
 * Pools, shared by all runners.
 *
 * rota.slots has a row for each running try that holds slots. A runner takes them in the same
 * transaction that opens the try, under one lock, so a pool is never overdrawn.
 *
 * Priorities must hold across runners too, but no runner knows the others' tasks. So a runner that
 * is refused leaves its most urgent task for that pool in rota.waiters, and a request is granted
 * only if no other runner's waiter is more urgent. Whoever frees slots announces that on the feed,
 * and the runners that wait ask again. A waiter stops counting when its runner's lease ends.
 */
#pragma once

#include "common/config/settings.h"
#include "scheduler/run/run.h"
#include "scheduler/store/transaction.h"

/* What orders waiting tasks: the highest priority, then the earliest date, then the oldest run. */
typedef struct {
    int64_t priority;
    Timestamp logical_date;
    int64_t run_id;
} Urgency;

bool slots_is_more_urgent(const Urgency *a, const Urgency *b);

/* Call this before any of the functions below. */
void slots_lock(Transaction *tx);

void slots_release(Transaction *tx, const Try *try);

/* Removes the runner's waiter for the pool. Call it before any slots_take() for that pool. */
void slots_withdraw(Transaction *tx, const char *runner, const char *pool);

/*
 * Asks for the instance's slots. Once one request for a pool is refused, so are the later ones in
 * that transaction. After the commit, slots_were_granted() has the answer.
 */
size_t slots_take(Transaction *tx, const char *runner, const Pool *pool, const Run *run,
                  const Instance *instance);
bool slots_were_granted(const Transaction *tx, size_t position);

/*
 * Wakes the other runners that wait for the pool, if it has room. It does not if this runner still
 * waits with the urgency `same`, or two runners that cannot start would wake each other for ever.
 * `same` may be NULL.
 */
void slots_announce(Transaction *tx, const char *runner, const Pool *pool, const Urgency *same);
