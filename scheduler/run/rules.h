/* Airflow's trigger rules and retry delays, as pure functions of states and counts. */
#pragma once

#include "scheduler/dag/dag.h"
#include "scheduler/run/state.h"

/* How many instances of a set are in each state. */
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

/* Adds `count` instances in `state`, or takes them out if it is negative. */
void rules_count(StateCounts *counts, TaskState state, int64_t count);

/* The answer is DECISION_WAIT for as long as an unfinished parent could still change it. */
Decision rules_decide(TriggerRule rule, const StateCounts *parents);

/* Decides whether a for_each can read its list from `source`. This comes before its own rule. */
Decision rules_decide_source(const StateCounts *source);

/* Returns the wait after a task's nth failure. The same seed gives the same jitter. */
Duration rules_retry_delay(const Task *task, int64_t failures, uint64_t seed);
