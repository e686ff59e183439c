/*
 * The operator's layer: ops/ has a function for each thing that an operator can do or ask. These
 * functions read no command line and print nothing, so any front end can call them. Where a command
 * has --json, a function here returns that same JSON as a new value, which the caller releases.
 *
 * A function that is refused says why through the kind of its error:
 *
 *     ERROR_NOT_FOUND   there is no such DAG, run, task or item
 *     ERROR_CONFLICT    the run is in a state that does not allow it
 *     ERROR_USAGE       the request is invalid, whatever the state
 *
 * A function that changes a run only stores the request, and returns. A runner then carries it out.
 * Whoever wants to wait for that, or do the work, runs a runner of their own: see Ops.session.
 */
#pragma once

#include "common/text/tojson.h"
#include "scheduler/dag/catalog.h"
#include "scheduler/store/session.h"

/* What every operation is given. All of it is borrowed. */
typedef struct {
    const Settings *settings;
    Arena *arena; /* Holds the results, unless a function says otherwise. */
    Db *db;       /* A plain connection, from store_open(). Not used if there is a session. */

    /*
     * The session of the caller's own runner, or NULL. With one, new and retried runs are reserved
     * for that runner. Without one, they are left to the daemon or the next tick.
     */
    Session *session;
    const char *user; /* Who is asking, for the record. NULL means the user of this process. */
} Ops;

/* Returns the connection to use now. A session replaces its own after a restart of the server. */
Db *ops_db(const Ops *ops);

/* Returns the id of the caller's own runner, or NULL. */
const char *ops_runner_id(const Ops *ops);

/* Commits through the session if there is one. The caller still frees `tx`. */
bool ops_commit(const Ops *ops, Transaction *tx, Error *err);

/* Returns the time from `start` to `end`, or up to now if `end` is TIMESTAMP_NONE. */
Duration ops_elapsed(Timestamp start, Timestamp end);

/* Returns the same in seconds, or null if `start` is TIMESTAMP_NONE. */
json_t *ops_seconds_json(Timestamp start, Timestamp end);

/* Returns `value`, or null if it equals `none`. */
json_t *ops_integer_json(int64_t value, int64_t none);
