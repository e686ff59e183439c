/*
 * A supervisor's link to its runner: a socket, and the lease in memory that both can see. If the
 * runner dies and the try may outlive it, the link waits for an heir (see adoption.h) and is then
 * joined to that. An executor need not know: it only polls `socket`, and watches the lease and
 * `is_cut`.
 */
#pragma once

#include "common/text/duration.h"
#include "scheduler/exec/adoption.h"
#include "scheduler/exec/spec.h"

typedef struct {
    int socket;           /* to the runner or, while `is_orphan`, the one that an heir writes to */
    int lock_fd;          /* see RunnerLock.supervisors_fd; -1 while `is_orphan` */
    int child_signals;    /* a signalfd for SIGCHLD */
    int connection_slots; /* an empty file, whose bytes the supervisors lock */
    SharedLease *lease;
    const char *folder; /* where an orphan listens */
    char *log_path;     /* of the latest try, until its result is confirmed; else NULL */
    Buf inbox;
    Buf report;     /* the latest progress or result, which an heir is sent again */
    bool is_orphan; /* The runner is gone. */
    bool is_cut;    /* No heir can come either, so the try must end at once. */
} Link;

void link_report(Link *link, TryProgress progress);

/* Sends what is in `report`. If the runner is gone, the next link_receive() finds that out. */
void link_send_report(const Link *link);

/* Adds what the runner has sent to the inbox, without waiting. False once the link is cut. */
bool link_receive(Link *link);

/* Gives up waiting for an heir, or for the runner. */
void link_cut(Link *link);

/* Returns the cause to give for a try that was killed because the lease ran out. */
const char *link_explain_lease_end(const Link *link);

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
