/* What becomes of a try. A supervisor reports it, and flow.h works out what follows from it. */
#pragma once

#include "common/base/clock.h"

#include <stdbool.h>

enum {
    TRY_SKIP_CODE = 99,
    TRY_CANNOT_RUN_CODE = 126, /* these two as in the shell */
    TRY_NOT_FOUND_CODE = 127,
};

/* The numbers are stored in files beside the logs, so add new outcomes at the end. */
typedef enum {
    OUTCOME_SUCCESS,
    OUTCOME_SKIPPED,
    OUTCOME_FAILED,  /* it ran and did not succeed, which a sensor takes as "not yet" */
    OUTCOME_INVALID, /* it could not start, or its output cannot be used */
    OUTCOME_STOPPED, /* at the runner's request */

    /* These are shortages. Nothing was done, so the try is not over: see runner/shortage.c. */
    OUTCOME_NO_RESOURCES,  /* The host lacks processes, descriptors, memory or disk. */
    OUTCOME_NO_CONNECTION, /* The server of a `sql` task has no room for it. */
} Outcome;

static inline bool try_met_shortage(Outcome outcome)
{
    return outcome == OUTCOME_NO_RESOURCES || outcome == OUTCOME_NO_CONNECTION;
}

/* Every text is valid UTF-8 with the secrets masked, or NULL. */
typedef struct {
    Outcome outcome;
    int64_t exit_code; /* -1 unless it exited by itself */
    Timestamp ended_at;
    const char *cause;
    const char *warning; /* about its log, which did not decide the outcome */
    const char *output;  /* JSON */
    const char *summary;
    const char *log_tail;
    Timestamp started_at;   /* as in its TrySpec; 0 in a result that 1.0.0 saved */
    bool is_log_incomplete; /* A write to the file failed, so only `log_tail` has the end. */
} TryResult;

/* Where a try on a batch system stands. */
typedef struct {
    bool is_queued;
    int64_t job_id;      /* 0 until it is known */
    const char *node;    /* NULL until it is known */
    const char *waiting; /* why it is queued, or what holds up its end; or NULL */
} TryProgress;
