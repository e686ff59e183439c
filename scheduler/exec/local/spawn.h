/* Starting the first process of a try. */
#pragma once

#include "scheduler/exec/spec.h"

#include <sys/types.h>

#define SPAWN_USUAL_PATH "/usr/local/bin:/usr/bin:/bin"

/*
 * Starts the command or the SQL in a process group of its own, with both its outputs on `log_fd`.
 * It is killed if the caller dies. Returns its id, or -1.
 */
pid_t spawn_try(const TrySpec *spec, int log_fd, Error *err);

/* Where `name` is found through the search path `folders`, as seen from `cwd`; or NULL. */
const char *spawn_find_program(Arena *arena, const char *name, const char *folders,
                               const char *cwd);
