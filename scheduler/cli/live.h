/* Shows the progress of a foreground command at the foot of the terminal, below its messages. */
#pragma once

#include "scheduler/run/run.h"

/* This is a RunnerWatcher. It draws a bar for each run, and lists the tries that are running. */
void live_show(Run *const *runs, size_t count);
