/*
 * Stopping cleanly. Once stop_install() has run, SIGINT, SIGTERM and SIGHUP only raise a flag, and
 * whatever waits in common/ (a query, a request, stop_sleep) gives up with ERROR_STOPPED.
 * The same signal again ends the process at once.
 */
#pragma once

#include "common/base/clock.h"
#include "common/base/error.h"

void stop_install(void);
bool stop_requested(void);

/* For a child after fork(): forgets the parent's request and handlers, but closes nothing. */
void stop_forget(void);

/* False, with ERROR_STOPPED, once a stop was requested. Call it in long loops. */
bool stop_check(Error *err);

/* Waits for `duration`, or fails as soon as a stop is requested. */
bool stop_sleep(Duration duration, Error *err);

/* Becomes readable on a request and stays so; -1, which poll() ignores, until installed. */
int stop_fd(void);
