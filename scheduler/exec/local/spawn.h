/*
 * Starts the first process of a try: the task's command, or a fork that runs its SQL. The local
 * executor watches the process from then on.
 */
#pragma once

#include "scheduler/exec/local/query.h"

#include <sys/types.h>

/* The search path to use if the runner has no PATH. */
#define SPAWN_USUAL_PATH "/usr/local/bin:/usr/bin:/bin"

/*
 * Starts the command or the SQL in a process group of its own, with stdout and stderr on `log_fd`.
 * The process is killed if the caller dies. Returns its id, or -1.
 *
 * For a `sql` task, `report` must point to shared memory, where the process says how it went.
 */
pid_t spawn_try(const TrySpec *spec, int log_fd, QueryReport *report, Error *err);

/*
 * Looks `name` up in the search path `folders`, and returns its path or NULL. Relative paths start
 * at `cwd`. A name with a slash is only resolved, and need not exist.
 */
const char *spawn_find_program(Arena *arena, const char *name, const char *folders,
                               const char *cwd);
