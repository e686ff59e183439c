/*
 * The arithmetic. A score is x / (x + constant), where x is a row's metric. It is computed in SQL
 * alone: every statement and the installed function take their text from here.
 */
#pragma once

#include "common/base/arena.h"

#include <stdbool.h>
#include <stdint.h>

/* Within these bounds no sum or quotient of a score can overflow or divide by zero. */
#define FORMULA_LEAST_CONSTANT 1e-290
#define FORMULA_MOST_CONSTANT 1e290

/* Takes what formula_score_sql() scores: a finite decimal number that is not negative. */
bool formula_parse_metric(const char *text, double *metric);

/* Where percentile_disc finds its value among `count` sorted ones, from 1; 0 if there are none. */
int64_t formula_rank(double percentile, int64_t count);

/* The metric that is to score `percentile`: the provider's `raw` percentile, or 1 if that is 0. */
double formula_value(double raw);

/* NAN for NAN. */
double formula_constant(double value, double percentile);

/* The arguments are SQL expressions, and may be evaluated several times. No result can fail. */

/* The score of the metric in `text`, or NULL. `constant` has passed formula_bounded_sql(). */
const char *formula_score_sql(Arena *arena, const char *text, const char *constant);

/* A stored constant, or NULL if it is out of bounds, as one written by others may be. */
const char *formula_bounded_sql(Arena *arena, const char *constant);
