/*
 * Finds the exact value at a given rank in each of several streams of numbers, in bounded memory.
 * `constants` uses one stream for each provider. Only a count is kept for each distinct value, and
 * when there are too many of those, the counts go to a temporary file in $TMPDIR.
 */
#pragma once

#include "common/base/error.h"

#include <stdint.h>

typedef struct ValueCounts ValueCounts;

/* Allocates 16 bytes times `capacity`, which must be a power of two and at least 2. */
ValueCounts *value_counts_new(size_t streams, size_t capacity);

/* Counts `value`, which must be finite and have no minus sign. Fails if the file is unwritable. */
bool value_counts_add(ValueCounts *counts, size_t stream, double value, Error *err);

/*
 * Sets values[i] to the value at ranks[i] in stream i. Rank 1 is the least value, and rank 0 gives
 * NAN. Afterwards only value_counts_free() may be called.
 */
bool value_counts_select(ValueCounts *counts, const int64_t *ranks, double *values, Error *err);
void value_counts_free(ValueCounts *counts);
