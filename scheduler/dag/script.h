/* Reads the SQL and shell files that a DAG names, in whatever encoding an editor saved them. */
#pragma once

#include "common/base/arena.h"
#include "common/base/error.h"

/*
 * Returns the file's text as UTF-8 with Unix line ends. Sets `guessed` if the encoding had to be
 * assumed to be Windows-1252. Returns NULL if the file is missing, is not text, or has more than
 * `limit` bytes.
 */
const char *script_read(Arena *arena, const char *path, size_t limit, bool *guessed, Error *err);
