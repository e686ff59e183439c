/* Overruling a run. Tries that no longer count are left for the runner to stop. */
#pragma once

#include "scheduler/run/run.h"

typedef enum {
    ACTION_CANCEL,
    ACTION_RETRY,
    ACTION_MARK,
} Action;

/* By value, NULL-terminated. */
extern const char *const intervene_actions[];

typedef struct {
    Action action;
    const char *task; /* NULL for the whole run */
    int64_t item;     /* NO_ITEM for the whole task */
    TaskState state;  /* ACTION_MARK: success, failed or, for a task, skipped */
    const char *user;
} Request;

/* Returns how many instances it changed. A run that had ended is queued again if need be. */
int64_t intervene_apply(Run *run, const Request *request, Timestamp now);

/* Fails the run and its unfinished tasks. */
void intervene_time_out(Run *run, Timestamp now);
