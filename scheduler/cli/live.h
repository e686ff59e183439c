/* The progress of runs, at the foot of the terminal. */
#pragma once

#include "scheduler/run/run.h"

/* An RunnerWatcher: a bar for each run, and the tasks that are running. */
void live_show(Run *const *runs, size_t count);
