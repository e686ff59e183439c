/*
 * Shows how far a long piece of work has come. On a terminal that is a bar with the rate and the
 * time left, and in a log it is a line now and then. Only the main thread may call these functions.
 */
#pragma once

#include "common/text/timestamp.h"

typedef struct {
    const char *label; /* borrowed, like `unit` */
    const char *unit;  /* plural: "rows" */
    int64_t total;     /* 0 if unknown; may be changed on the way */
    int64_t done;
    Duration started;
    Duration next_report;
} Progress;

void progress_start(Progress *progress, const char *label, int64_t total, const char *unit);

/* Counts more work as done. It reads the clock, so call it for a batch rather than for each row. */
void progress_add(Progress *progress, int64_t amount);

/* Removes the bar. */
void progress_finish(Progress *progress);
