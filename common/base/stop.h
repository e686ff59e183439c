/*
 * Lets a program stop cleanly. Once stop_install() has run, SIGINT, SIGTERM and SIGHUP only set a
 * flag. Whatever is waiting in common/ (a query, an HTTP request, stop_sleep()) then fails with
 * ERROR_STOPPED, and the program cleans up as after any error. The same signal a second time ends
 * the process at once.
 */
#pragma once

#include "common/base/clock.h"
#include "common/base/error.h"

#include <stdatomic.h>

void stop_install(void);
bool stop_requested(void);

/*
 * Call this in a child after fork(). It forgets the parent's request and signal handlers, but
 * closes no descriptor.
 */
void stop_forget(void);

/* Fails with ERROR_STOPPED once a stop has been requested. Call it in long loops. */
bool stop_check(Error *err);

/* Waits for `duration`, or fails as soon as a stop is requested. */
bool stop_sleep(Duration duration, Error *err);

/*
 * Returns a descriptor that becomes readable when a stop is requested, and stays so. Before
 * stop_install() it returns -1, which poll() ignores.
 */
int stop_fd(void);

/*
 * Makes a stop request set `*flag` to false, from inside the signal's handler. In shared memory
 * that tells other processes even if a second signal ends this one at once. NULL undoes the call.
 */
void stop_clear_on_request(atomic_bool *flag);
