/* Finding what is wrong with the summary table, and telling the user. */
#pragma once

#include "jobs/votes/compute/summary_row.h"
#include "jobs/votes/tables/votes_tables.h"

/* Zeroed, it is empty. The owner frees `items`. */
typedef struct {
    Difference *items;
    size_t count;
    size_t capacity;
} Differences;

/* How to tell what a group's row should be. */
typedef struct {
    CountQueries counts;
    TallyRules rules;
    TableExtras extras; /* of the summary */
} Method;

typedef struct {
    int64_t checked; /* groups with votes or a row */
    int64_t groups;  /* with votes */
    int64_t votes;
    bool has_upvotes;
    Differences differences; /* in the order of their groups */
} Survey;

void survey_add(Differences *differences, const Difference *difference);
void survey_sort(Differences *differences);

/* Compares the two tables in one snapshot, without locks. `survey` starts zeroed. */
bool survey_take(Job *job, const Method *method, Survey *survey, Error *err);

/*
 * Puts the survey into the job's result and lists the first `limit` differences, or all for 0.
 * `verb` says in the summary what became of them.
 */
void survey_report(Job *job, const Survey *survey, int64_t limit, const char *verb);
