/* Files of SQL or shell that a DAG names. */
#pragma once

#include "common/base/arena.h"
#include "common/base/error.h"

/*
 * The file's text as UTF-8 with Unix line ends, however it was saved. Sets `guessed` if it had to
 * be taken for Windows-1252. NULL if it is missing, is not text or has more than `limit` bytes.
 */
const char *script_read(Arena *arena, const char *path, size_t limit, bool *guessed, Error *err);
