/* A group's row in the summary table, and what can be wrong with it. */
#pragma once

#include "jobs/votes/compute/score.h"

/* Stands for a count that is NULL. */
#define TALLY_NULL INT64_MIN

typedef struct {
    bool exists;
    int64_t ups, total;
    double score; /* NAN for NULL */
} Tally;

typedef enum {
    FAULT_NONE,
    FAULT_MISSING,      /* votes, but no row */
    FAULT_EXTRA,        /* a row, but no votes */
    FAULT_WRONG_COUNTS, /* whatever the score is */
    FAULT_WRONG_SCORE,
    FAULT_KINDS,
} Fault;

typedef struct {
    int64_t group;
    Fault fault;
    Tally stored, expected;
} Difference;

typedef struct {
    Formula formula;
    double tolerance;
    bool ignore_score;
    bool keeps_rows;      /* a group without votes keeps its row, with zeroes in it */
    bool ignores_missing; /* a group with votes need not have a row */
} TallyRules;

/* Compares a group's row with the count of its votes. */
Difference tally_compare(const TallyRules *rules, int64_t group, Tally stored, int64_t ups,
                         int64_t total);

/* For qsort() and bsearch(): orders differences by group. */
int tally_by_group(const void *left, const void *right);
