/* jobs/popularity.yaml. Everything here lasts as long as the job. */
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

extern const Field media_config_fields[];
void media_config_finish(Job *job, const YamlNode *root, Problems *problems);

/* ERROR_USAGE if the settings have no such media type. */
const MediaConfig *media_config_find(const PopularityConfig *config, const char *name, Error *err);
