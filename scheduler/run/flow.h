/* How a run goes on: what becomes ready, and what the end of a try means. */
#pragma once

#include "common/base/map.h"
#include "scheduler/run/run.h"

/* What the tasks upstream mean for this one, as they stand. */
Decision flow_decide(const Run *run, size_t position);

/* Follows every consequence of what has happened, and of the time. */
void flow_advance(Run *run, Timestamp now);

/* When flow_advance() next has something to do by itself, or TIMESTAMP_NEVER. */
Timestamp flow_next_wake(const Run *run);

/* Names the tasks that depends_on_past holds back; it is met for all others. */
void flow_set_past(Run *run, const Map *blocked);

/* The instance must be ready. The run owns the try until flow_end_try(). */
Try *flow_begin_try(Run *run, Instance *instance, Timestamp now);

/* Of a try that did not succeed: whether it is a sensor's, and waiting could help. */
bool flow_means_not_yet(const Task *task, const TryResult *result);

/* Releases the try. Returns its instance, or NULL if the result did not count. */
Instance *flow_end_try(Try *try, const TryResult *result);

/* The limit on the instance's next try, or 0. */
Duration flow_try_timeout(const Run *run, const Instance *instance, Timestamp now);

bool flow_is_over(const Run *run);

/* How a run that is over has ended. */
RunState flow_outcome(const Run *run);

/* The instance that is most to blame, or NULL: the first to fail of those that were tried. */
const Instance *flow_first_failure(const Run *run);
