/* A try's dealings with its database. */
#pragma once

#include "scheduler/exec/link.h"

/*
 * The whole life of a `sql` task's process: logs to stderr, writes the last statement's rows to the
 * try's output as an array of objects, and returns an exit code.
 */
int query_run(const TrySpec *spec);

/* Makes the error that query_run() logged the result's cause, in place of its exit code. */
void query_explain(TryResult *result, Arena *arena);

/*
 * Ends the try's sessions, which can outlive its processes, and waits until they are gone. Returns
 * NULL, or a warning if it could not.
 */
const char *query_end_sessions(const TrySpec *spec, const Link *link, Arena *arena);
