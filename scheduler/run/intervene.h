/*
 * What overrules the normal flow of a run: an operator's cancel, retry or mark, and the run's own
 * timeout. These change only states. The runner then stops the tries whose results no longer count.
 */
#pragma once

#include "scheduler/run/run.h"

typedef enum {
    ACTION_CANCEL,
    ACTION_RETRY,
    ACTION_MARK,
} Action;

/* The names of the actions, by value. NULL ends the list. */
extern const char *const intervene_actions[];

typedef struct {
    Action action;
    const char *task; /* NULL for the whole run */
    int64_t item;     /* NO_ITEM for the whole task */
    TaskState state;  /* ACTION_MARK: success, failed or, for a task, skipped */
    const char *user;
} Request;

/* Returns how many instances it changed. A run that had ended is queued again. */
int64_t intervene_apply(Run *run, const Request *request, Timestamp now);

/* Fails the run and its unfinished tasks. */
void intervene_time_out(Run *run, Timestamp now);

/* Lets a cancelled run end as its tasks did, since the cancel has stopped none of them. */
void intervene_withdraw_cancel(Run *run);
