/* The files of config/ that are compiled into rota, for `demo` and `init` to write out. */
#pragma once

#include "scheduler/store/store.h"

/* Their paths in scheduler_files start with this. */
#define SHIPPED "config/"

/* Returns the name of the example DAG in `file`, or NULL if the file is not an example. */
const char *shipped_example_name(Arena *arena, const EmbeddedFile *file);

/* Returns the example of that name, or fails with ERROR_USAGE and a suggestion. */
const EmbeddedFile *shipped_find_example(Arena *arena, const char *wanted, Error *err);

/* Creates or replaces the file, and makes any folders on the way. */
bool shipped_write(const char *path, const char *text, Error *err);
