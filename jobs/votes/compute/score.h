/*
 * Computes a group's score, which is the lower bound of Wilson's confidence interval for its share
 * of upvotes. Both the summary and the lists of similar groups rank by it.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define SCORE_SITE_Z 1.281728756502709

typedef enum {
    FORMULA_WILSON,      /* for any z; the site's score with SCORE_SITE_Z */
    FORMULA_BINOMIAL_CI, /* Gazelle's SQL function, whose constants were rounded one by one */
} FormulaKind;

typedef struct {
    FormulaKind kind;
    double z; /* for FORMULA_WILSON; not negative */
} Formula;

/* Returns the score, which is never negative, and is 0 without votes. */
double score_compute(const Formula *formula, int64_t ups, int64_t total);

/* Returns an upper bound on the score of any group with at most this many upvotes. */
double score_ceiling(const Formula *formula, int64_t ups);

/*
 * Returns true if `stored` is within `tolerance` of `exact`. NAN stands for NULL, and matches
 * nothing.
 */
bool score_matches(double stored, double exact, double tolerance);
