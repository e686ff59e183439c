/* Scores: the lower bound of Wilson's confidence interval for the share of upvotes. */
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

/* Never negative, and 0 without votes. */
double score_compute(const Formula *formula, int64_t ups, int64_t total);

/* No count with this many upvotes, or fewer, scores higher. */
double score_ceiling(const Formula *formula, int64_t ups);

/* Whether a stored score stands for `exact`. NULL is passed as NAN, and matches nothing. */
bool score_matches(double stored, double exact, double tolerance);
