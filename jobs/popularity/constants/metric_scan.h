/* Computes every provider's percentile and constant from one scan of the media table. */
#pragma once

#include "jobs/popularity/media.h"

enum {
    METRIC_SCAN_EXAMPLES = 5
};

typedef struct {
    ProviderMetric metric;
    double old_constant;
    bool is_configured; /* named in the settings, and not only in the metrics table */

    /* The scan fills in the rest, and the metric's constant. */
    double raw, value; /* NAN if no row has the metric */
    int64_t rows, usable, invalid;
    const char *examples[METRIC_SCAN_EXAMPLES]; /* distinct invalid values, cut short */
    size_t example_count;
} ProviderStats;

/* Scans the table and fills in `providers`. Their examples last as long as the job. */
bool metric_scan_run(const Media *media, ProviderStats *providers, size_t count, Error *err);
