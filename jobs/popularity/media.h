/* One media type as it is in the database: its table, its metrics, and SQL that depends on them. */
#pragma once

#include "jobs/popularity/media_config.h"
#include "jobs/popularity/relation.h"

#define SCORE_COLUMN "standardized_popularity"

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

/* --media and --table. */
extern const Option media_options[];

/*
 * Looks up both tables, which need not exist, and makes them ${table} and ${metrics} for job_sql().
 * Everything lasts as long as the job.
 */
bool media_find(Media *media, Job *job, const MediaConfig *config, Error *err);

/* The same for --media, whose table must exist and have the NULL-terminated `columns`. */
bool media_open(Media *media, Job *job, const char *const *columns, Error *err);

/* Refuses a table that lacks one of these, or whose meta_data or score has an unusable type. */
bool media_require_columns(const Media *media, const char *const *names, Error *err);

/* What reading metrics needs, and what scoring does. */
extern const char *const media_metric_columns[];
extern const char *const media_scored_columns[];

/* Makes a row-level policy an error for this session, since it would hide rows from a count. */
bool media_see_all_rows(Db *db, Error *err);

/* Keeps other copies from creating the same things, until the transaction ends. */
bool media_lock_setup(Db *db, Error *err);

/* Creates the metrics table, or the columns that it lacks. Call it in a transaction. */
bool media_create_metrics_table(const Media *media, Error *err);

/* Reads the metrics table as it is now. A missing one reads as empty. */
bool media_read_metrics(Media *media, Error *err);

/* The same, but refuses if `constants` has never run, or `provider`, unless NULL, is unknown. */
bool media_require_metrics(Media *media, const char *provider, Error *err);

/*
 * A row's right score, with the constants last read written in. `provider` and `meta_data` are SQL.
 * Unless `only` is NULL, the result holds for that provider's rows alone.
 */
const char *media_score_sql(const Media *media, const char *only, const char *provider,
                            const char *meta_data);

/* The condition for the rows of `only`, or if that is NULL for all that are not skipped. */
const char *media_rows_sql(const Media *media, const char *only);
