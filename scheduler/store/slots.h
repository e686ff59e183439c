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
 *
 * Rows of both tables are numbered with rising tickets. A runner looks only from the first ticket
 * that it last saw in use, and so does not read the dead rows that an old snapshot keeps.
 */
#pragma once

#include "common/config/settings.h"
#include "scheduler/run/run.h"
#include "scheduler/store/transaction.h"

/*
 * What orders waiting tasks. The highest priority goes first. Among equals, runs share: first comes
 * the run with the fewest tries open in that pool, and then the one that has waited longest for a
 * start. The earliest date and the oldest run settle the rest.
 */
typedef struct {
    int64_t priority;
    int64_t tries;
    Timestamp since;
    Timestamp logical_date;
    int64_t run_id;
} Urgency;

bool slots_is_more_urgent(const Urgency *a, const Urgency *b);

/* One runner's use of one pool. */
typedef struct {
    const char *runner;
    const char *pool;
    int64_t size;
    int64_t first_ticket; /* from the latest SlotAnswer, or 0 */
} PoolAccess;

/* Call this before any of the functions below. */
void slots_lock(Transaction *tx);

void slots_release(Transaction *tx, const Try *try);

/* Removes the runner's waiter for the pool. Call it before any slots_take() for that pool. */
void slots_withdraw(Transaction *tx, const PoolAccess *access);

/*
 * Asks for the instance's slots. Once one request for a pool is refused, so are the later ones in
 * that transaction. After the commit, slots_read_answer() has the answer.
 */
size_t slots_take(Transaction *tx, const PoolAccess *access, const Task *task, int64_t item,
                  const Urgency *urgency);

typedef struct {
    bool is_granted;
    int64_t first_ticket; /* the lowest that is in use, or 0 if none is */
} SlotAnswer;

SlotAnswer slots_read_answer(const Transaction *tx, size_t position);

/* Gives the pool's rows new tickets, so that a long try does not keep the first ticket low. */
void slots_renumber(Transaction *tx, const PoolAccess *access);

/*
 * Wakes the other runners that wait for the pool, if it has room. It does not if this runner still
 * waits with the urgency `same`, or two runners that cannot start would wake each other for ever.
 * `same` may be NULL.
 */
void slots_announce(Transaction *tx, const PoolAccess *access, const Urgency *same);
