/*
 * Exact order statistics of several streams of numbers, in bounded memory. Equal values are only
 * counted. When too many differ, the counts go to a temporary file in $TMPDIR.
 */
#pragma once

#include "common/base/error.h"

#include <stdint.h>

typedef struct ValueCounts ValueCounts;

/* `capacity` is a power of two, at least 2; memory is 16 bytes times that. */
ValueCounts *value_counts_new(size_t streams, size_t capacity);

/* `value` is finite and has no minus sign. */
bool value_counts_add(ValueCounts *counts, size_t stream, double value, Error *err);

/* For each stream, the value at its rank, where 1 is the least; NAN for a rank of 0. Call once. */
bool value_counts_select(ValueCounts *counts, const int64_t *ranks, double *values, Error *err);
void value_counts_free(ValueCounts *counts);
