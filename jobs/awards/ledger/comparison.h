/*
 * Compares the stored caches with what a replay gives. `verify` lists the differences, and `replay`
 * writes them.
 */
#pragma once

#include "jobs/awards/ledger/read.h"

/* The columns of an object that can differ. A ColumnSet has one bit for each. */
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
#define COLUMN_BIT(column) (1U << (column))

/* Needs no init function: start from a zeroed struct. */
typedef struct {
    Ledger ledger;
    Corrections corrections; /* the links whose flags are wrong */
    int64_t wrong_objects;
    int64_t stale_objects; /* those that are stale, but hold the right values */
} Comparison;

/*
 * Replays the ledger in the caller's snapshot, replacing whatever `comparison` held. Call
 * comparison_free() afterwards, even if this fails.
 */
bool comparison_make(Comparison *comparison, Job *job, Error *err);
void comparison_free(Comparison *comparison);

/* Returns the columns in which the stored cache is wrong. Points are compared after fading. */
ColumnSet comparison_differences(const Comparison *comparison, const Object *object);

/* Returns true if a negative current_ceremony asks for the object to be recalculated. */
bool comparison_is_stale(const Object *object);

/* Adds the size of the ledger to the job's result, and returns it as comparison_counts() would. */
const char *comparison_report(const Comparison *comparison, Job *job);

/* Returns text such as "3 objects and 1 link", which lasts as long as the job. */
const char *comparison_counts(Job *job, int64_t objects, int64_t links);
