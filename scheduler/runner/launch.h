/* From a task in a run to what its supervisor is given. */
#pragma once

#include "common/config/settings.h"
#include "scheduler/exec/secrets.h"
#include "scheduler/exec/supervisors.h"
#include "scheduler/run/run.h"

/* The folder of a run's logs, and the log of the instance's next try. The caller frees them. */
char *launch_log_folder(const Settings *settings, const char *dag, int64_t run_id,
                        const char *token);
char *launch_log_path(const Settings *settings, const Run *run, const Instance *instance);

/* The PATH of tasks: rota's own folder, then `inherited` or, if that is NULL, the usual folders. */
const char *launch_search_path(Arena *arena, const char *inherited);

/* For tries that start together, and so share one reading of the secrets. Set the first three. */
typedef struct {
    Supervisors *supervisors;
    const Settings *settings;
    const char *database; /* the scheduler's own */
    Arena arena;
    const SecretReading *secrets; /* NULL until a try needs them */
} Launcher;

/*
 * Hands the try to a supervisor, to be started or, if it is lost, recovered. If that cannot be
 * done, `failure` is the try's result, with texts in `arena`.
 */
bool launch_try(Launcher *launcher, Try *try, Arena *arena, TryResult *failure);
void launch_finish(Launcher *launcher);
