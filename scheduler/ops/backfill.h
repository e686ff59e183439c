/*
 * Runs a DAG once for each tick of its schedule in a range. It takes three steps, so that a caller
 * can show the plan before anything is stored: backfill_list_dates(), backfill_plan() and
 * backfill_submit(). A date never gets a second run, so a backfill can safely be repeated.
 */
#pragma once

#include "scheduler/ops/control.h"

/* Which dates to run again if they have a run that has ended. */
typedef enum {
    RERUN_NONE,
    RERUN_FAILED,
    RERUN_ALL,
} Rerun;

typedef enum {
    BACKFILL_RUN,
    BACKFILL_RERUN,
    BACKFILL_CONTINUE, /* The date has a run that has not ended. */
    BACKFILL_KEEP,
} BackfillAction;

/* The names of the two enums above, by value. */
extern const char *const backfill_reruns[], *const backfill_actions[];

typedef struct {
    Timestamp date;
    BackfillAction action;
    int64_t run_id; /* 0 if the date has no run */
    RunState state;
} BackfillDate;

typedef struct {
    ManualRun manual;   /* Only its DAG and its parameters are used. */
    Timestamp from, to; /* Both are included. */
    Rerun rerun;
    bool is_reversed;        /* The newest date runs first. */
    int64_t max_active_runs; /* 0 for the DAG's own limit */

    /* backfill_list_dates() sets the rest. */
    BackfillDate *dates; /* Oldest first. The caller frees them, whatever the outcome. */
    size_t count, capacity;
    Timestamp next_tick; /* The first tick that is left out: after `to`, or in the future. */
} Backfill;

/* Refuses a reversed order if a task has depends_on_past. backfill_list_dates() checks it too. */
bool backfill_check_order(const Backfill *backfill, Error *err);

/* Needs no database. */
bool backfill_list_dates(Backfill *backfill, Error *err);

/* Looks up each date's run, and chooses its action. */
bool backfill_plan(const Ops *ops, Backfill *backfill, Error *err);
bool backfill_submit(const Ops *ops, const Backfill *backfill, Error *err);

/* Looks up each date's run again, to see how far it has come. The actions stay as they are. */
bool backfill_refresh(const Ops *ops, Backfill *backfill, Error *err);

/* Counts the dates that runners other than the caller's are still working on. */
bool backfill_count_elsewhere(const Ops *ops, const Backfill *backfill, int64_t *count, Error *err);

json_t *backfill_json(const Backfill *backfill, bool is_dry_run);
