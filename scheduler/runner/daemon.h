/* The daemon: one runner after another, until it is stopped. SIGHUP reloads it; see reload.h. */
#pragma once

#include "scheduler/runner/runner.h"

/*
 * Returns true once it has been stopped. A database that is wrong from the start is an error, but
 * one that goes away later is waited for, however long that takes.
 */
bool daemon_run(Settings *settings, const RunnerOptions *options, Error *err);
