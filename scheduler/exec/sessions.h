/*
 * Ends the database sessions of a try, whose queries can outlive its processes. They are found by
 * their application_name, which is the try's id.
 */
#pragma once

#include "scheduler/exec/link.h"

/*
 * Ends the sessions that are named `try_id` in the databases of `spec`, and waits until they are
 * gone. If there is no free connection, or a session is of a role that we may not end, it keeps
 * looking until `shortage_timeout` or a stop. Returns NULL, or a warning if it cannot be sure.
 */
const char *sessions_end(const TrySpec *spec, const char *try_id, Link *link, Arena *arena);
