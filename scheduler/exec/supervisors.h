/*
 * The runner's side of its supervisors: it forks them, hands them tries and collects their results.
 *
 * A supervisor keeps its latest result until it hears that the database has it, and would leave it
 * in a file if the runner died. supervisors_start() and supervisors_release_idle() both tell it so.
 * Call them only when every result that was collected has been committed.
 */
#pragma once

#include "scheduler/exec/spec.h"

typedef struct Supervisors Supervisors;
typedef struct Supervisor Supervisor;

/* Supervisors hold `lock_fd` for as long as they live. */
Supervisors *supervisors_new(int lock_fd, Error *err);

/* Cuts every link, which kills the tries that still run, and waits a little for them. */
void supervisors_free(Supervisors *supervisors);

/* Every try is killed at this monotonic time, unless it is moved on before then. */
void supervisors_set_lease(Supervisors *supervisors, Duration ends);

/* `user` comes back with the result. The supervisor is valid until then. */
Supervisor *supervisors_start(Supervisors *supervisors, const TrySpec *spec, void *user,
                              Error *err);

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
    void (*on_progress)(void *user, const TryProgress *progress, void *context);
    void *context;
} SupervisorListener;

/* Reports what has become of the tries, without waiting. */
void supervisors_collect(Supervisors *supervisors, const SupervisorListener *listener);
