/* Turns a try into the TrySpec that its supervisor needs: command, environment, log and limits. */
#pragma once

#include "common/config/settings.h"
#include "scheduler/exec/runner_lock.h"
#include "scheduler/exec/secrets.h"
#include "scheduler/exec/supervisors.h"
#include "scheduler/run/run.h"

/* These return a run's log folder, and the log of an instance's next try. The caller frees them. */
char *launch_log_folder(const Settings *settings, const char *dag, int64_t run_id,
                        const char *token);
char *launch_log_path(const Settings *settings, const Run *run, const Instance *instance);

/* Returns a task's PATH: rota's own folder, then `inherited`, or the usual folders for NULL. */
const char *launch_search_path(Arena *arena, const char *inherited);

/* Tries that start together share one reading of the secrets. Set the first four members. */
typedef struct {
    Supervisors *supervisors;
    const Settings *settings;
    const char *database; /* the scheduler's own */
    const RunnerLock *lock;
    Arena arena;
    const SecretReading *secrets; /* NULL until a try needs them */
} Launcher;

/*
 * Hands the try to a supervisor, which starts it or, if it is lost, recovers it. `user` comes back
 * with its reports. If this returns NULL, `failure` is the try's result, with texts in `arena`.
 */
Supervisor *launch_try(Launcher *launcher, const Try *try, void *user, Arena *arena,
                       TryResult *failure);
void launch_finish(Launcher *launcher);
