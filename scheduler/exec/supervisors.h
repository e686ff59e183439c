/*
 * A runner's supervisors. Starting a try, or resting the crew, tells them that every result
 * collected so far is stored; until then they would leave it in a file if the runner died.
 */
#pragma once

#include "scheduler/exec/spec.h"

typedef struct Crew Crew;
typedef struct Supervisor Supervisor;

/* Supervisors hold `lock_fd` for as long as they live. */
Crew *crew_new(int lock_fd, Error *err);

/* Cuts every link, which kills the tries that still run, and waits a little for them. */
void crew_free(Crew *crew);

/* Every try is killed at this monotonic time, unless it is moved on before then. */
void crew_set_lease(Crew *crew, Duration ends);

/* `user` comes back with the result. The supervisor is valid until then. */
Supervisor *crew_start(Crew *crew, const TrySpec *spec, void *user, Error *err);

/* Asks for SIGTERM, and SIGKILL after the grace period. A result still follows. */
void crew_stop(Supervisor *supervisor);

/* Lets the idle supervisors go. */
void crew_rest(Crew *crew);

/* Readable when there is something to collect. */
int crew_fd(const Crew *crew);

/* What these are given lasts for the call. They must not call the crew. */
typedef struct {
    /* `result` is NULL if the supervisor died, and the try must be recovered. */
    void (*on_result)(void *user, const TryResult *result, void *context);
    void (*on_progress)(void *user, const TryProgress *progress, void *context); /* only Slurm's */
    void *context;
} CrewListener;

/* Reports what has become of the tries, without waiting. */
void crew_collect(Crew *crew, const CrewListener *listener);
