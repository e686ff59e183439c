/*
 * Two locks in the state folder, which tell other runners on this host whether a runner and its
 * supervisors are alive. The kernel releases them however their holders die.
 */
#pragma once

#include "common/base/error.h"

typedef struct {
    int runner_fd;
    int crew_fd; /* for supervisors to inherit */
} Presence;

/* Where the locks are, for the caller to free. */
char *presence_folder(const char *state_dir);

bool presence_take(Presence *presence, const char *state_dir, const char *runner, Error *err);
void presence_release(Presence *presence);

/*
 * Whether the runner is known to be dead, and its tries with it. Supervisors that are still killing
 * theirs are given a moment. A runner with another state folder is never known to be.
 */
bool presence_is_gone(const char *state_dir, const char *runner);

/* Once the database has forgotten the runner. */
void presence_remove(const char *state_dir, const char *runner);
