/* The status of one run: the state of each task, and why the run or a task is not running. */
#pragma once

#include "scheduler/ops/ops.h"
#include "scheduler/run/run.h"

/* The texts of a status, and those that are made from it, are in its run's arena. */
typedef struct {
    Run *run;
    const char *waiting;       /* Why the run as a whole waits, or NULL. */
    const char **task_waiting; /* For each task: why its pending instances wait, or NULL. */
} RunStatus;

/* Borrows `run`. */
bool status_explain(const Ops *ops, Run *run, RunStatus *status, Error *err);

/* Loads a run and explains it. After a success the caller frees `status->run`. */
bool status_load(const Ops *ops, int64_t id, RunStatus *status, Error *err);

typedef struct {
    const char *state;   /* The name of its TaskState, or "queued". */
    bool is_queued;      /* It counts as running, but its try waits in a batch system's queue. */
    const char *waiting; /* Why it is not running, or NULL. */
    int64_t job_id;      /* Of its running try in a batch system, or 0. */
    const char *node;    /* Where that job runs, or NULL. */
} InstanceStatus;

InstanceStatus status_of_instance(const RunStatus *status, const Instance *instance);

/* Returns one line on what an open run is doing or waiting for. */
const char *status_describe_progress(const RunStatus *status);

json_t *status_json(const RunStatus *status);
