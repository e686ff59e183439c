/* Reports groups in order of their scores, for `top` and `similar --group`. */
#pragma once

#include "jobs/kit/job.h"

typedef struct {
    int64_t rank, group, ups, total;
    double score;
} Ranked;

/* Sets `key` of the job's result to the rows, and prints them unless JSON is wanted. */
void ranking_report(Job *job, const char *key, const Ranked *rows, size_t count);
