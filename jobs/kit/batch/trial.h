/*
 * The trial finds out, before anything is committed, whether the assignments settle: whether one
 * update makes a row right for good. `n = n + 1` and `seen = now()` do not, and a run with either
 * would write its rows again and again.
 */
#pragma once

#include "jobs/kit/batch/partitions.h"

typedef struct {
    Arena arena; /* holds the examples */
    BatchExample *examples;
    size_t count; /* 0 until a trial has passed; all its rows may have been locked */
} Trial;

/*
 * Updates a few of `rows` and rolls back, then evaluates them again in a second transaction.
 * ERROR_USAGE if an update leaves a row stale, or the two transactions disagree.
 */
bool trial_run(Trial *trial, const BatchPlan *plan, const Partition *part, BatchSession *session,
               const Tid *rows, size_t count, Error *err);

/*
 * These fill `err` and return false. `assignment` is a position in the spec, and `row` a row's
 * name.
 */
bool trial_refuse_unsettled(const BatchPlan *plan, int64_t assignment, Error *err);
bool trial_refuse_discarded(const BatchPlan *plan, const char *row, Error *err);
