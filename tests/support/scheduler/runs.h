/* Runs that exist only in memory, for tests of the rules that need no database and no process. */
#pragma once

#include "scheduler/run/flow.h"
#include "tests/support/test.h"

/* Returns a run of the DAG with its default parameters, for the caller to pass to run_free(). */
Run *start_run(const Dag *dag);

/* Does the same for the text of a DAG file, and advances the run so that its roots are ready. */
Run *start_run_of(const char *yaml);
