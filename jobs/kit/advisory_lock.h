/* Making copies of a job take turns, through advisory locks. `name` says at what. */
#pragma once

#include "common/db/db.h"

/* Waits for the turn, which lasts until the transaction ends. */
bool turn_take(Db *db, const char *name, Error *err);

/* The same until the connection closes. If it has to wait, it first says "waiting for `rival`". */
bool turn_keep(Db *db, const char *name, const char *rival, Error *err);
