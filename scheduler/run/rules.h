/* Whether a task runs, and when it is tried again. */
#pragma once

#include "scheduler/dag/dag.h"
#include "scheduler/run/state.h"

/* Of a set of task instances. */
typedef struct {
    int64_t unfinished;
    int64_t success;
    int64_t skipped;
    int64_t failed; /* cancelled ones too */
    int64_t upstream_failed;
} StateCounts;

typedef enum {
    DECISION_WAIT,
    DECISION_RUN,
    DECISION_SKIP,
    DECISION_UPSTREAM_FAILED,
} Decision;

/* `count` may be negative. */
void rules_count(StateCounts *tally, TaskState state, int64_t count);

/* Decides before every parent has finished only if the rest cannot change the answer. */
Decision rules_decide(TriggerRule rule, const StateCounts *parents);

/* The same for the task whose output a for_each reads, which comes before any rule. */
Decision rules_decide_source(const StateCounts *source);

/* The wait after a task's nth failure. The same seed gives the same jitter. */
Duration rules_retry_delay(const Task *task, int64_t failures, uint64_t seed);
