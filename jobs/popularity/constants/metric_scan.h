/* One scan of the media table, which gives every provider's percentile. */
#pragma once

#include "jobs/popularity/media.h"

enum {
    SURVEY_EXAMPLES = 5
};

typedef struct {
    Metric metric;
    double old_constant;

    /* The survey fills in the rest, and the metric's constant. */
    double raw, value; /* NAN if no row has the metric */
    int64_t rows, usable, invalid;
    const char *examples[SURVEY_EXAMPLES]; /* distinct invalid values, cut short */
    size_t example_count;
} Provider;

/* Examples last as long as the job. */
bool survey_run(const Media *media, Provider *providers, size_t count, Error *err);
