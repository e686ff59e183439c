/*
 * A task passes a value to later tasks by writing JSON to the file that $ROTA_OUTPUT names. This
 * module reads that file once the try has ended, or the rows of a `sql` task.
 */
#pragma once

#include "scheduler/exec/spec.h"

/*
 * Sets the result's output and summary, with secrets masked, and removes the file. A missing or
 * blank file is no error. Fails if the file is too large or is not JSON.
 */
bool output_collect(const TrySpec *spec, Arena *arena, TryResult *result, Error *err);

/* Does the same for JSON that is in memory. */
bool output_parse(const TrySpec *spec, const char *text, size_t length, Arena *arena,
                  TryResult *result, Error *err);
