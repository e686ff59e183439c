/*
 * One media type, such as image, as it is in the database: its table of items, its metrics table,
 * and the SQL that scores a row with the stored constants. Every command starts here. All strings
 * and arrays last as long as the job.
 */
#pragma once

#include "jobs/popularity/media_config.h"
#include "jobs/popularity/relation.h"

#define SCORE_COLUMN "standardized_popularity"

/* A row of the metrics table. */
typedef struct {
    const char *provider;
    const char *metric; /* NULL only in a row that someone else wrote */
    double percentile;
    double constant; /* NAN if there is none */
} ProviderMetric;

typedef struct {
    Job *job;
    const MediaConfig *config;
    RelationInfo table;
    RelationInfo metrics_table;
    ProviderMetric *metrics; /* set by media_read_metrics(), in the order of their providers */
    size_t metric_count;
} Media;

/* The options --media and --table, which every command takes. */
extern const Option media_options[];

/* Looks up both tables, which need not exist. They become ${table} and ${metrics} in job_sql(). */
bool media_find(Media *media, Job *job, const MediaConfig *config, Error *err);

/* Calls media_find() for --media, whose table must exist and have the NULL-terminated `columns`. */
bool media_open(Media *media, Job *job, const char *const *columns, Error *err);

/* Refuses a table that lacks one of `names`, or whose meta_data or score has an unusable type. */
bool media_require_columns(const Media *media, const char *const *names, Error *err);

/* The columns that are needed to read metrics, and those that are needed to store scores. */
extern const char *const media_metric_columns[];
extern const char *const media_scored_columns[];

/* Makes any query of this session fail if row-level security would hide rows from it. */
bool media_see_all_rows(Db *db, Error *err);

/* Keeps other copies of the job from creating tables and functions until the transaction ends. */
bool media_lock_setup(Db *db, Error *err);

/* Refuses an existing metrics table that holds something else, or would round the constants. */
bool media_check_metrics_table(const Media *media, Error *err);

/* Creates the metrics table, or the columns that it lacks. Call it in a transaction. */
bool media_create_metrics_table(const Media *media, Error *err);

/* Reads the metrics table as it is now. A missing one reads as empty. */
bool media_read_metrics(Media *media, Error *err);

/*
 * Reads the metrics table, and refuses if there are no constants to score by. It also refuses a
 * `provider` that the table lacks; pass NULL for all providers.
 */
bool media_require_metrics(Media *media, const char *provider, Error *err);

/* Returns true if the provider has both a metric and a constant. */
bool media_can_score(const ProviderMetric *metric);

/* Returns true if any provider could be scored when the metrics were last read. */
bool media_has_constant(const Media *media);

/*
 * Returns SQL for a row's score, with the constants that were last read written into it. `provider`
 * and `meta_data` are SQL expressions. If `only` names a provider, the SQL is right for its rows
 * alone.
 */
const char *media_score_sql(const Media *media, const char *only, const char *provider,
                            const char *meta_data);

/* Returns the condition for the rows of `only`, or if that is NULL, for all but the skipped. */
const char *media_rows_sql(const Media *media, const char *only);
