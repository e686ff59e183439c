/* Showing one run, as text and as JSON. */
#pragma once

#include "common/cli/terminal.h"
#include "scheduler/ops/status.h"

/* For the name of a run's, a task's or a try's state. */
Colour view_colour(const char *state);

/* A heading and a table of tasks. Unless `shows_all`, a long for_each is summed up. */
void view_print_run(const Run *run, const Waiting *waiting, bool shows_all);

/* In a line, what a run that has not ended is doing or waiting for. It is in the run's arena. */
const char *view_describe_progress(Run *run, const Waiting *waiting);

/* A new object. */
json_t *view_run_json(const Run *run, const Waiting *waiting);

/* Seconds as a new JSON value; null if it has not started. An end that is missing is now. */
json_t *view_seconds_json(Timestamp start, Timestamp end);

/* The same as text, or "". */
ShortText view_duration(Timestamp start, Timestamp end);

/* Points into `text`. */
const char *view_last_lines(const char *text, int64_t count);
