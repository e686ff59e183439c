/*
 * Keeps one frozen process from stalling the others. A command that is suspended in the middle of a
 * transaction keeps its locks for as long as it sleeps. So nobody waits for a lock without a
 * timeout, and whoever meets that timeout ends the sessions of such commands and tries again.
 */
#pragma once

#include "common/db/db.h"

/* A transaction that keeps finding a lock taken is given up after this long. */
#define FROZEN_LONGEST_WAIT (10 * MINUTE)

/* Returns whether a statement failed because it met the lock timeout. */
bool frozen_is_lock_timeout(const Error *err);

/* Ends the sessions that hold our locks and have been silent for `patience`, with a warning. */
void frozen_end_sessions(Db *db, Duration patience);
