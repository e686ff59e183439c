/*
 * Finds a try's processes in /proc and signals them, including those that have left its process
 * group or session. Each function returns how many living processes it signalled.
 */
#pragma once

#include <stddef.h>
#include <sys/types.h>

/*
 * Signals every descendant of the caller. The caller must be a subreaper, so that orphans remain
 * its descendants.
 */
size_t tree_signal_descendants(int signal);

/*
 * Kills what is left of a try whose supervisor is gone. That is every process with the try's
 * TRY_MARKER in its environment, every process in the session of one of those or in `session` (0
 * for none), and all their descendants.
 */
size_t tree_kill_marked(const char *try_id, pid_t session);
