/* The caches as they are stored, beside what a replay gives. `replay` and `verify` start here. */
#pragma once

#include "jobs/awards/ledger/read.h"

/* What can differ in an object. A ColumnSet has one bit for each. */
typedef enum {
    COLUMN_UP,
    COLUMN_MEH,
    COLUMN_DOWN,
    COLUMN_REMAINING,
    COLUMN_CEREMONY,
    COLUMN_AMENDED_ID,
    COLUMN_DELETED,
    COLUMN_IS_LATEST_VERSION,
    COLUMN_HAS_OWNERS,
    COLUMN_COUNT,
} Column;

typedef unsigned ColumnSet;
#define ONLY(column) (1U << (column))

/* Zeroed, it is empty. */
typedef struct {
    Ledger ledger;
    Corrections corrections; /* the links that are wrong */
    int64_t wrong_objects;
    int64_t marked_objects; /* with nothing wrong but the mark */
} Comparison;

/*
 * Replays the ledger in the caller's snapshot, in place of what `comparison` held. Call
 * comparison_free() whatever the outcome.
 */
bool comparison_make(Comparison *comparison, Job *job, Error *err);
void comparison_free(Comparison *comparison);

ColumnSet comparison_differences(const Comparison *comparison, const Object *object);

/* Whether its current_ceremony asks for a recalculation. */
bool comparison_is_marked(const Object *object);

/* Puts the size of the ledger in the job's result, and returns it as comparison_counts() does. */
const char *comparison_report(const Comparison *comparison, Job *job);

/* "3 objects and 1 link". It lasts as long as the job. */
const char *comparison_counts(Job *job, int64_t objects, int64_t links);
