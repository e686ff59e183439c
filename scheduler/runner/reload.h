/*
 * Replaces a daemon with the program and the settings that are now on disk, under the same process
 * id. The daemon first runs that program as a check, and then calls exec(). To its supervisors that
 * looks like its death, and the new program adopts them as it would after a crash.
 */
#pragma once

#include "scheduler/store/session.h"

/* Blocks SIGHUP, for good, so that the signal waits until a daemon asks for it. Call it first. */
void reload_block_signal(void);

/* Takes a SIGHUP that is waiting, if there is one. */
bool reload_take_signal(void);

/*
 * Returns only if the new program or its settings are broken, after a warning that says why. It
 * keeps the lease of `session` alive meanwhile; that is NULL if the daemon has none just now.
 */
void reload_replace_daemon(Session *session);

/*
 * Call this after the first attempt to open a runner. It returns true if this program has replaced
 * a daemon. Such a program has had stop signals held back, so that they reach the adopted tries.
 */
bool reload_finish(void);

/* Returns true in a program that is being run as the check. It must then call reload_answer(). */
bool reload_is_check(void);

/* Checks that this program could take over from the daemon, and tells it. It migrates nothing. */
bool reload_answer(const Settings *settings, Error *err);
