/*
 * For the commands that stay until their work is done. Each starts a runner of its own, submits
 * its request through ops/, and then runs that runner. It carries the request out itself, unless
 * another runner holds the run; then it waits for that one.
 */
#pragma once

#include "scheduler/cli/flags.h"

/* Starts the runner, and then calls flags_load_run(). */
bool foreground_load_run(Invocation *call, Error *err);

/* Starts the runner, creates the run `call->manual`, and works on it until it has ended. */
bool foreground_run_manual(Invocation *call, int64_t *id, Error *err);

/* Works until the submitted request has taken effect. `changed` is the number of tasks. */
bool foreground_await_request(Invocation *call, int64_t *changed, Error *err);

/* Prints the run as it is stored now. */
bool foreground_print_run(Invocation *call, int64_t id, Error *err);

/* Does the same, and adds the end of a failed task's log. Fails unless the run has succeeded. */
bool foreground_print_result(Invocation *call, int64_t id, Error *err);
