/*
 * Empties the outbox and sends the heartbeat from a child process. That way an outage of Slack
 * cannot hold up a task, and a runner with nothing to send never loads libcurl. The child does one
 * round of deliveries and exits, and the runner starts another when there is more to send.
 */
#pragma once

#include "common/config/settings.h"

#include <sys/types.h>

/* Needs no init function: start from a zeroed struct. */
typedef struct {
    pid_t pid; /* of the child, or 0 while there is none */
    int pipe;  /* reads as closed once the process has ended */
    /* The runner sets these two, and sender_tend() clears them when it starts a child. */
    bool has_messages;
    bool has_heartbeat;
    bool has_warned; /* No child could be started, and that has been said. */
} Sender;

/* Reaps a child that has ended, and starts one if there is something to send. Never blocks.
 * If none can be started, a later call tries again. */
void sender_tend(Sender *sender, const Settings *settings, const char *conninfo);

/* Returns a descriptor that becomes readable when the child ends, or -1 if there is no child. */
int sender_fd(const Sender *sender);

/* At the runner's end, waits a few seconds for the deliveries. The rest stays in the outbox. */
void sender_finish(Sender *sender, const Settings *settings, const char *conninfo);
