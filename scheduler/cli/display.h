/* Shows runs, states and durations as text, in the same way for every command. */
#pragma once

#include "common/cli/table.h"
#include "scheduler/ops/status.h"

/* Returns the colour for the name of a run's, a task's or a try's state. */
Colour display_colour(const char *state);

/* Adds a cell to the table; NULL gives an empty one. The second function colours it as a state. */
void display_add_text(Table *table, const char *text);
void display_add_state(Table *table, const char *state);

/* Adds one cell that joins the notes, leaving out those that are NULL or empty. */
void display_add_notes(Table *table, const char *const *notes, size_t count);

/* Returns ops_elapsed() as text, or "" if `start` is TIMESTAMP_NONE. */
ShortText display_duration(Timestamp start, Timestamp end);

/* Prints a heading and a table of the tasks. Unless `shows_all`, a long for_each is summed up. */
void display_run(const RunStatus *status, bool shows_all);
