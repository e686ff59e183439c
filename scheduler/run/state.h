/* The states of runs, tasks and tries. Their names are what the database and --json hold. */
#pragma once

#include <stdbool.h>

typedef enum {
    RUN_QUEUED,
    RUN_RUNNING,
    RUN_SUCCESS,
    RUN_FAILED,
    RUN_CANCELLED,
} RunState;

typedef enum {
    TASK_PENDING,
    TASK_RUNNING,
    TASK_UP_FOR_RETRY,
    TASK_UP_FOR_RESCHEDULE, /* a sensor between tries */
    TASK_SUCCESS,
    TASK_SKIPPED,
    TASK_FAILED,
    TASK_UPSTREAM_FAILED,
    TASK_CANCELLED,
} TaskState;

/* The names of the states, by value. NULL ends each list. */
extern const char *const state_run_names[];
extern const char *const state_task_names[];

/* A name that is not known reads as the first state. */
RunState state_parse_run(const char *name);
TaskState state_parse_task(const char *name);

static inline bool state_run_has_ended(RunState state)
{
    return state >= RUN_SUCCESS;
}

static inline bool state_task_has_ended(TaskState state)
{
    return state >= TASK_SUCCESS;
}

/* Returns true for the states that `rota retry` resets. */
static inline bool state_task_went_wrong(TaskState state)
{
    return state >= TASK_FAILED;
}
