/* Pools across runners. These add to a commit, after a write of STORE_LOCK_SLOTS. */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/session.h"

/* How urgent a waiting task is, as other runners see it. */
typedef struct {
    int64_t priority;
    Timestamp logical_date;
    int64_t run_id;
} Urgency;

bool slots_is_more_urgent(const Urgency *a, const Urgency *b);

void slots_release(Transaction *tx, const Try *try);

/* Forgets that the runner waits for the pool. It comes before any slots_take() for it. */
void slots_withdraw(Transaction *tx, const char *runner, const char *pool);

/* Once one of a commit's requests for a pool is refused, so are the rest. */
void slots_take(Transaction *tx, const char *runner, const Pool *pool, const Run *run,
                const Instance *instance);

/*
 * Wakes the runners that wait for the pool if it has room, unless this one still waits with the
 * urgency `same` (NULL to wake them anyway): two that cannot start must not wake each other.
 */
void slots_announce(Transaction *tx, const char *runner, const Pool *pool, const Urgency *same);

/* Reads whether the instance holds slots; the answer is the first cell. */
size_t slots_ask_held(Transaction *tx, const Run *run, const Instance *instance);
