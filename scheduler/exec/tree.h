/* Signalling a try's processes, found in /proc. Each function returns how many were alive. */
#pragma once

#include <stddef.h>
#include <sys/types.h>

/* Everything below the calling process, which as a subreaper loses none of it. */
size_t tree_signal_descendants(int signal);

/*
 * For when the supervisor is gone. Kills the processes that carry the try's marker, all that share
 * a session with them or are in `session` (0 for none), and all below those.
 */
size_t tree_kill_marked(const char *try_id, pid_t session);
