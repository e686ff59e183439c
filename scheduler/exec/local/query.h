/*
 * What a try does in its database: running the statements of a `sql` task, and ending the sessions
 * that any kind of task has left behind.
 */
#pragma once

#include "scheduler/exec/link.h"

/* What a `sql` task's process leaves for its supervisor, in zeroed memory that they share. */
typedef struct {
    bool has_connected;
    Error error; /* ERROR_NONE unless it failed */
} QueryReport;

/*
 * This is the main function of a `sql` task's process. It logs to stderr, writes the last
 * statement's rows to the try's output as an array of objects, and returns an exit code.
 */
int query_run(const TrySpec *spec, QueryReport *report);

/*
 * Ends the try's sessions, which can outlive its processes, and waits until they are gone. Returns
 * NULL, or a warning if it could not.
 */
const char *query_end_sessions(const TrySpec *spec, const Link *link, Arena *arena);
