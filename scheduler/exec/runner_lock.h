/*
 * Two locks in the state folder, which tell other runners on this host whether a runner and its
 * supervisors are alive. The kernel releases them however their holders die.
 */
#pragma once

#include "common/base/error.h"

typedef struct {
    int runner_fd;
    int supervisors_fd; /* for supervisors to inherit */
} RunnerLock;

/* Where the locks are, for the caller to free. */
char *runner_lock_folder(const char *state_dir);

bool runner_lock_take(RunnerLock *lock, const char *state_dir, const char *runner, Error *err);
void runner_lock_release(RunnerLock *lock);

/*
 * Whether the runner is known to be dead, and its tries with it. Supervisors that are still killing
 * theirs are given a moment. A runner with another state folder is never known to be.
 */
bool runner_lock_is_gone(const char *state_dir, const char *runner);

/* Once the database has forgotten the runner. */
void runner_lock_remove(const char *state_dir, const char *runner);
