/*
 * Reads the settings in jobs/popularity.yaml: the media types, their tables, and the metric of each
 * provider. Everything here lasts as long as the job.
 */
#pragma once

#include "jobs/kit/job.h"

typedef struct {
    const char *provider;
    const char *metric; /* a key at the top of meta_data */
    double percentile;
} MetricConfig;

typedef struct {
    const char *name;
    const char *table;
    const char *metrics_table; /* NULL for <name>_popularity_metrics, beside `table` */
    const char *publish_table; /* NULL for the name of `table` */
    TextList deleted_tables;
    TextList skip;
    const YamlNode *metrics_node;
    MetricConfig *metrics;
    size_t metric_count;
} MediaConfig;

typedef struct {
    double percentile;
    bool touch_updated_on;
    TextList required;
    const YamlNode *media_node;
    MediaConfig *media;
    size_t media_count;
} PopularityConfig;

/* These two are the `fields` and the `finish_config` of the JobSpec. */
extern const Field media_config_fields[];
void media_config_finish(Job *job, const YamlNode *root, Problems *problems);

/* Returns the media type `name`, or fails with ERROR_USAGE if the settings lack it. */
const MediaConfig *media_config_find(const PopularityConfig *config, const char *name, Error *err);
