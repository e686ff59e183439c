/* A supervisor's link to its runner: a socket, and the lease in memory that both can see. */
#pragma once

#include "common/text/duration.h"
#include "scheduler/exec/spec.h"

#include <stdatomic.h>

typedef struct {
    int socket;
    int child_signals;                  /* a signalfd for SIGCHLD */
    int connection_slots;               /* an empty file, whose bytes the supervisors lock */
    const _Atomic Duration *lease_ends; /* on the monotonic clock, less a margin */
    Buf inbox;
    bool is_cut; /* the runner is gone */
} Link;

void link_report(Link *link, TryProgress progress);

/* Adds what the runner has sent to the inbox, without waiting. False once the link is cut. */
bool link_receive(Link *link);

/* Whether a child has ended since the last call. */
bool link_has_child_signal(Link *link);

/* Waits for `fd` (which may be -1) or for the runner, and returns whether `fd` is readable. */
bool link_wait(Link *link, int fd, Duration longest);

/*
 * Limits how many of a runner's supervisors are connected to a database, so that thousands of tries
 * that are stopped together do not each take a connection. Taking a slot may wait. It is also freed
 * if the supervisor dies.
 */
void link_take_connection_slot(const Link *link);
void link_free_connection_slot(const Link *link);
