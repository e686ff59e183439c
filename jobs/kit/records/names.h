/*
 * Matches the names in a file, which are a header's cells or JSON keys, to the columns that the
 * caller wants. Each function returns how well the name fits, or FIT_NONE.
 */
#pragma once

#include "jobs/kit/records/reader.h"

/* Finds the column that `name` fits best. `*column` comes in as a guess, which may be wrong. */
NameFit record_names_find(const Records *records, const char *name, size_t length, size_t *column);

/* The same for a name that will come again and again. The guess is at most one past the last. */
NameFit record_names_find_key(Records *records, const char *key, size_t length, size_t *column);

/* Finds the path that ends in `key`. `*position`, among the paths, also comes in as a guess. */
NameFit record_names_find_path(OpenPaths paths, const char *key, size_t length, size_t *position);
