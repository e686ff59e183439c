/* Finding out, before anything is committed, whether the assignments settle. */
#pragma once

#include "jobs/kit/batch/partitions.h"

typedef struct {
    Arena arena; /* holds the examples */
    BatchExample *examples;
    size_t count; /* 0 if every row was locked or has changed, so that nothing is known yet */
} Trial;

/*
 * Updates a few of `rows` and rolls back, then evaluates them again in a second transaction.
 * ERROR_USAGE if an update leaves a row stale, or the two transactions disagree.
 */
bool trial_run(Trial *trial, const BatchPlan *plan, const Partition *part, BatchSession *session,
               const Tid *rows, size_t count, Error *err);

/* These fill `err` and return false. `assignment` is a position in the spec. */
bool trial_refuse_unsettled(const BatchPlan *plan, int64_t assignment, Error *err);
bool trial_refuse_discarded(const BatchPlan *plan, const char *row, Error *err);
