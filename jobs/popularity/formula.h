/*
 * Defines the arithmetic of popularity. A score is x / (x + constant), where x is a row's metric.
 * Constants are computed in C. Scores are computed only in SQL, and every statement and installed
 * function takes that SQL from here, so that they all agree.
 */
#pragma once

#include "common/base/arena.h"

#include <stdbool.h>
#include <stdint.h>

/* Within these bounds no sum or quotient of a score can overflow or divide by zero. */
#define FORMULA_LEAST_CONSTANT 1e-290
#define FORMULA_MOST_CONSTANT 1e290

/*
 * Reads a metric: a finite decimal number that is not negative, perhaps with commas between its
 * thousands. Returns false for exactly the texts that formula_score_sql() scores as NULL.
 */
bool formula_parse_metric(const char *text, double *metric);

/*
 * Returns the position, from 1, of the value that percentile_disc picks among `count` sorted ones.
 * Returns 0 if there are none.
 */
int64_t formula_rank(double percentile, int64_t count);

/* Returns the metric that will score the percentile itself: `raw`, or 1 if that is 0. */
double formula_value(double raw);

/* Returns the constant with which `value` scores `percentile`, or NAN if `value` is NAN. */
double formula_constant(double value, double percentile);

/*
 * The next two take SQL expressions, which may be evaluated several times. The SQL that they return
 * raises no error, whatever the values are.
 */

/*
 * Returns SQL for the score of the metric in `text`, which is NULL if the metric is invalid.
 * `constant` must be within the bounds above, or NULL.
 */
const char *formula_score_sql(Arena *arena, const char *text, const char *constant);

/* Returns SQL that turns a constant into NULL if someone has stored one out of bounds. */
const char *formula_bounded_sql(Arena *arena, const char *constant);
