/* The files of config/ that are compiled into rota, for `demo` and `init` to write out. */
#pragma once

#include "common/base/arena.h"
#include "common/base/embedded.h"
#include "common/base/error.h"

/* How their paths start in scheduler_files. */
#define SHIPPED "config/"

/* The name of the example DAG that `file` is; NULL if it is none. */
const char *shipped_example_name(Arena *arena, const EmbeddedFile *file);

/* ERROR_USAGE, with a suggestion. */
const EmbeddedFile *shipped_find_example(Arena *arena, const char *wanted, Error *err);

/* Creates or replaces the file, and makes any folders on the way. */
bool shipped_write(const char *path, const char *text, Error *err);
