/*
 * Makes copies of a job take turns, through PostgreSQL's advisory locks. Copies that give the same
 * `name` exclude each other.
 */
#pragma once

#include "common/db/db.h"

/* Waits for the lock, which is held until the transaction ends. */
bool advisory_lock_for_transaction(Db *db, const char *name, Error *err);

/*
 * Waits for the lock, which is held until the connection closes. If it has to wait, it first logs
 * "waiting for `rival`".
 */
bool advisory_lock_for_session(Db *db, const char *name, const char *rival, Error *err);
