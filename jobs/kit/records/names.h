/*
 * Matches the names in a file, which are a header's cells or JSON keys, to the columns that the
 * caller wants. Each function returns how well the name fits, or FIT_NONE.
 */
#pragma once

#include "jobs/kit/records/reader.h"

/* Sets `*column` to the column that `name` fits best. The search starts at its old value. */
NameFit record_names_find(const Records *records, const char *name, size_t length, size_t *column);

/* Does the same for a key that every record repeats. `*column` may start one past the last. */
NameFit record_names_find_key(Records *records, const char *key, size_t length, size_t *column);

/* Does the same for a key in a nested object. `*position` counts among `paths`. */
NameFit record_names_find_path(OpenPaths paths, const char *key, size_t length, size_t *position);
