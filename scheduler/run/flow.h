/*
 * The normal flow of a run: which instances become ready, and what the end of a try leads to. It
 * applies rules.h to the model in run.h. The caller passes the time in, and nothing here does I/O.
 */
#pragma once

#include "common/base/map.h"
#include "scheduler/run/run.h"

/* Returns what the task at `position` should do, given the present states of its parents. */
Decision flow_decide(const Run *run, size_t position);

/* Follows every consequence of what has happened since the last call, and of the time. */
void flow_advance(Run *run, Timestamp now);

/* Returns when time alone will next give flow_advance() something to do, or TIMESTAMP_NEVER. */
Timestamp flow_next_wake(const Run *run);

/* `blocked` names the tasks that depends_on_past holds back. All others may go ahead. */
void flow_set_past(Run *run, const Map *blocked);

/* Opens a try of an instance that is ready. The run owns the try until flow_end_try(). */
Try *flow_begin_try(Run *run, Instance *instance, Timestamp now);

/* Returns true if a failed try is a sensor's "not yet", which is repeated without using a retry. */
bool flow_means_not_yet(const Task *task, const TryResult *result);

/* Frees the try. Returns its instance, or NULL if the try had been overruled and does not count. */
Instance *flow_end_try(Try *try, const TryResult *result);

/* Frees a try that never began, and leaves its instance as if it had not been opened. */
void flow_take_back_try(Try *try);

/* Returns how long a try of the instance that starts at `now` may take, or 0 for no limit. */
Duration flow_try_timeout(const Run *run, const Instance *instance, Timestamp now);

/* Returns true once every instance has ended and no try is open. */
bool flow_is_over(const Run *run);

/* Returns the state that a run which is over should end in. */
RunState flow_outcome(const Run *run);

/* Returns the instance that failed the run, or NULL. One that was tried beats one that was not. */
const Instance *flow_first_failure(const Run *run);
