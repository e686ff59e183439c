/*
 * Delivers the outbox, and the heartbeat, from a process of its own: so no outage of Slack can hold
 * up a task, and a runner that has nothing to say never loads libcurl.
 */
#pragma once

#include "common/config/settings.h"

#include <sys/types.h>

/* Zeroed, it is idle. */
typedef struct {
    pid_t pid;
    int pipe; /* reads as closed once the process has ended */
    /* Set these, and the next sender_tend() sees to them. */
    bool has_messages;
    bool has_heartbeat;
} Sender;

/* Notices the end of a round of deliveries, and starts another if need be. Never waits. */
void sender_tend(Sender *sender, const Settings *settings, const char *conninfo);

/* Readable when there is reason to tend; -1 while it is idle. */
int sender_fd(const Sender *sender);

/* Gives what is outstanding a few seconds. Whatever is left stays in the outbox. */
void sender_finish(Sender *sender, const Settings *settings, const char *conninfo);
