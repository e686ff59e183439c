/*
 * Finds the rows of the summary table that differ from the votes, and reports them. It takes no
 * locks, so a difference may be gone by the time that repair.h looks at it again.
 */
#pragma once

#include "jobs/votes/compute/summary_row.h"
#include "jobs/votes/tables/votes_tables.h"

/* A growing array; start from a zeroed struct. The owner frees `items`. */
typedef struct {
    Difference *items;
    size_t count;
    size_t capacity;
} Differences;

/* How to count the votes of a group, and to decide what its row should hold. */
typedef struct {
    CountQueries counts;
    SummaryRules rules;
    TableExtras extras; /* of the summary */
} CountPlan;

typedef struct {
    int64_t checked; /* groups with votes or a row */
    int64_t groups;  /* with votes */
    int64_t votes;
    bool has_upvotes;
    Differences differences; /* in the order of their groups */
} SummaryDiff;

void summary_diff_add(Differences *differences, const Difference *difference);
void summary_diff_sort(Differences *differences);

/* Compares the two tables in one snapshot, without locks. `diff` starts zeroed. */
bool summary_diff_find(Job *job, const CountPlan *plan, SummaryDiff *diff, Error *err);

/*
 * Puts the totals and the first `limit` differences, or all for 0, into the job's result. `verb`
 * starts the summary line, and says what became of the differences.
 */
void summary_diff_report(Job *job, const SummaryDiff *diff, int64_t limit, const char *verb);
