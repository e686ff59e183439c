/*
 * The runner's side of its supervisors: it forks them, hands them tries and collects their results.
 *
 * A supervisor keeps its latest result until it hears that the database has it, and would leave it
 * in a file if the runner died. supervisors_start() and supervisors_release_idle() both tell it so.
 * Call them only when every result that was collected has been committed.
 */
#pragma once

#include "scheduler/exec/adoption.h"
#include "scheduler/exec/spec.h"

#include <sys/types.h>

typedef struct Supervisors Supervisors;
typedef struct Supervisor Supervisor;

/* Supervisors hold `lock_fd`, and listen in `folder` if they become orphans. Both are borrowed. */
Supervisors *supervisors_new(int lock_fd, const char *folder, Error *err);

/*
 * Closes every link. If the lease says that tries outlive their runner, they are left for an heir.
 * Otherwise this kills them, and waits a little for that. NULL is allowed.
 */
void supervisors_free(Supervisors *supervisors);

/* Returns the lease that all these supervisors watch, for the caller to keep up to date. */
SharedLease *supervisors_lease(Supervisors *supervisors);

/* Makes sure that a supervisor is idle, so that the next supervisors_start() need not fork. */
bool supervisors_prepare(Supervisors *supervisors, Error *err);

/* `user` comes back with the result. The supervisor is valid until then. */
Supervisor *supervisors_start(Supervisors *supervisors, const TrySpec *spec, void *user,
                              Error *err);

/* Does the same for a try that an orphan is running. Call it only once the lease covers the run. */
Supervisor *supervisors_adopt(Supervisors *supervisors, const char *log_path, void *user,
                              Error *err);

/* Returns whether `pid` is a supervisor that this module will reap. */
bool supervisors_has_child(const Supervisors *supervisors, pid_t pid);

/* Asks for SIGTERM, and SIGKILL after the grace period. A result still follows. */
void supervisor_stop(Supervisor *supervisor);

/* Lets the idle supervisors go. */
void supervisors_release_idle(Supervisors *supervisors);

/* Readable when there is something to collect. */
int supervisors_fd(const Supervisors *supervisors);

/* What these are given lasts for the call. They must not call this module. */
typedef struct {
    /* `result` is NULL if the supervisor died, and the try must be recovered. */
    void (*on_result)(void *user, const TryResult *result, void *context);
    void (*on_progress)(void *user, const TryProgress *progress, void *context); /* or NULL */
    void *context;
} SupervisorListener;

/* Reports what has become of the tries, without waiting. */
void supervisors_collect(Supervisors *supervisors, const SupervisorListener *listener);
