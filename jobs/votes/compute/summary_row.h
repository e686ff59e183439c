/*
 * Decides what a group's row in the summary table should hold, given the count of its votes, and
 * names what is wrong with the row that is stored.
 */
#pragma once

#include "jobs/votes/compute/score.h"

/* Stands for a count that is NULL. */
#define SUMMARY_ROW_NULL INT64_MIN

typedef struct {
    bool exists;
    int64_t ups, total;
    double score; /* NAN for NULL */
} SummaryRow;

typedef enum {
    FAULT_NONE,
    FAULT_MISSING,      /* votes, but no row */
    FAULT_EXTRA,        /* a row, but no votes */
    FAULT_WRONG_COUNTS, /* the score may be wrong too */
    FAULT_WRONG_SCORE,
    FAULT_KINDS,
} Fault;

typedef struct {
    int64_t group;
    Fault fault;
    SummaryRow stored, expected;
} Difference;

typedef struct {
    Formula formula;
    double tolerance;
    bool ignore_score;
    bool keeps_rows;      /* a group without votes keeps its row, with zeroes in it */
    bool ignores_missing; /* a group with votes need not have a row */
} SummaryRules;

/* Compares a group's row with the count of its votes. */
Difference summary_row_compare(const SummaryRules *rules, int64_t group, SummaryRow stored,
                               int64_t ups, int64_t total);

/* Orders differences by group, for qsort() and bsearch(). */
int summary_row_by_group(const void *left, const void *right);
