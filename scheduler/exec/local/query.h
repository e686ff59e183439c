/* Runs the statements of a `sql` task, in a process that its supervisor has forked for that. */
#pragma once

#include "scheduler/exec/spec.h"

/*
 * What the process leaves for its supervisor, in zeroed memory that they share. Nothing here needs
 * the disk, so nothing can fail between the commit and its report.
 */
typedef struct {
    bool has_connected;
    bool is_settled;    /* The server has given its last answer, so no query is left. */
    bool has_committed; /* `exit_code` then holds, however the process ends. */
    int exit_code;
    Error error; /* why it failed or, if it has committed, why the rows are missing */
    char rows[TRY_MAX_OUTPUT + 1]; /* of the last query, as a JSON list of objects; or empty */
} QueryReport;

/* This is the main function of that process. It logs to stderr, and returns an exit code. */
int query_run(const TrySpec *spec, QueryReport *report);
