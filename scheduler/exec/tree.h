/*
 * Finds a try's processes in /proc and signals them, including those that have left its process
 * group or session.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/*
 * Signals every descendant of the caller. The caller must be a subreaper, so that orphans remain
 * its descendants. Returns how many living processes it signalled.
 */
size_t tree_signal_descendants(int signal);

/*
 * Kills what is left of a try whose supervisor is gone. That is every process with the try's
 * TRY_MARKER in its environment, every process in the session of one of those or in `session` (0
 * for none), and all their descendants. Returns true once it is sure that there were none.
 */
bool tree_kill_marked(const char *try_id, pid_t session);
