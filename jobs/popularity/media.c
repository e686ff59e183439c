#include "jobs/popularity/media.h"

#include "jobs/kit/advisory_lock.h"
#include "jobs/kit/row_security.h"
#include "jobs/popularity/formula.h"

#include <math.h>

/* Up to this many providers, each gets a CASE branch. More would take too long to plan. */
enum {
    MOST_BRANCHES = 32
};

const Option media_options[] = {
    {"media", "TYPE", .help = "the media type, as named in the settings", .fallback = "image"},
    {"table", "TABLE", .help = "its table, instead of the one in the settings"},
    {0},
};

const char *const media_metric_columns[] = {"provider", "meta_data", NULL};
const char *const media_scored_columns[] = {"provider", "meta_data", SCORE_COLUMN, NULL};

static bool holds_fractions(const RelationColumn *column)
{
    static const char *const types[] = {"double precision", "real", "numeric", NULL};
    return text_find(types, column->base_type) >= 0;
}

bool media_check_metrics_table(const Media *media, Error *err)
{
    const RelationInfo *table = &media->metrics_table;
    static const struct {
        const char *name;
        bool is_required, is_number;
    } expected[] = {
        {"provider", true, false}, {"metric", true, false},   {"percentile", true, true},
        {"val", false, true},      {"constant", false, true},
    };
    for (size_t i = 0; table->exists && i < ARRAY_LEN(expected); i++) {
        const RelationColumn *column = relation_column(table, expected[i].name);
        if (!column && expected[i].is_required) {
            error_set(err, ERROR_USAGE, "the metrics table %s has no column %s", table->sql,
                      expected[i].name);
            return error_hint(err, "name another as \"metrics_table\" in jobs/popularity.yaml");
        }
        if (column && expected[i].is_number && !holds_fractions(column)) {
            error_set(err, ERROR_USAGE, "column %s of %s has type %s", column->name, table->sql,
                      column->type);
            return error_hint(err, "change it to double precision");
        }
    }
    return true;
}

bool media_find(Media *media, Job *job, const MediaConfig *config, Error *err)
{
    *media = (Media){.job = job, .config = config};
    const char *table = cli_text(&job->args, "table");
    if (!relation_read(job, job->db, table ? table : config->table, &media->table, err))
        return false;
    if (!media->table.schema) {
        error_set(err, ERROR_USAGE, "table %s does not exist, and the search path is empty",
                  media->table.name);
        return error_hint(err, "give its name as SCHEMA.TABLE");
    }

    const char *metrics = config->metrics_table;
    if (!metrics) {
        const char *name = arena_printf(&job->arena, "%s_popularity_metrics", config->name);
        metrics = arena_printf(&job->arena, "%s.%s", media->table.schema,
                               sql_quote_name(&job->arena, name));
    }
    if (!relation_read(job, job->db, metrics, &media->metrics_table, err))
        return false;
    const SqlPiece names[] = {
        {"table", media->table.sql}, {"metrics", media->metrics_table.sql}, {0}};
    job->names = arena_copy(&job->arena, names, ARRAY_LEN(names), sizeof *names);
    return true;
}

/* Refuses a type that would cause an obscure error or, like integer, round the scores away. */
static bool check_type(const Media *media, const RelationColumn *column, Error *err)
{

    const bool is_score = text_equal(column->name, SCORE_COLUMN);
    if (is_score ? holds_fractions(column)
                 : !text_equal(column->name, "meta_data") || relation_is_json(column))
        return true;
    error_set(err, ERROR_USAGE, "column %s of %s has type %s", column->name, media->table.sql,
              column->type);
    return error_hint(err, "change it to %s", is_score ? "double precision" : "jsonb");
}

bool media_require_columns(const Media *media, const char *const *names, Error *err)
{
    for (; *names; names++) {
        const RelationColumn *column = relation_column(&media->table, *names);
        if (!column) {
            error_set(err, ERROR_USAGE, "table %s has no column %s", media->table.sql, *names);
            return error_hint(err, "%s",
                              text_equal(*names, SCORE_COLUMN)
                                  ? "add it with \"rota-popularity init\""
                                  : "add it, or name another table in jobs/popularity.yaml");
        }
        if (!check_type(media, column, err))
            return false;
    }
    return true;
}

bool media_open(Media *media, Job *job, const char *const *columns, Error *err)
{
    const MediaConfig *config = media_config_find(job->config, cli_text(&job->args, "media"), err);
    if (!config || !media_find(media, job, config, err))
        return false;
    if (!media->table.exists) {
        error_set(err, ERROR_USAGE, "table %s does not exist", media->table.sql);
        return error_hint(err, "create it with \"rota-popularity init\", or name yours as "
                               "\"table\" in jobs/popularity.yaml");
    }
    return media_require_columns(media, columns, err);
}

static bool has_constant_columns(const Media *media)
{
    return relation_column(&media->metrics_table, "val") &&
           relation_column(&media->metrics_table, "constant");
}

bool media_see_all_rows(Db *db, Error *err)
{
    return db_exec(db, "SET row_security = off", err);
}

bool media_lock_setup(Db *db, Error *err)
{
    return advisory_lock_for_transaction(db, "rota-popularity init", err);
}

bool media_create_metrics_table(const Media *media, Error *err)
{
    Db *db = media->job->db;
    return has_constant_columns(media) ||
           (media_lock_setup(db, err) &&
            db_exec(db, job_sql(media->job, "init/create_metrics"), err)) ||
           error_prefix(err, "cannot create table %s", media->metrics_table.sql);
}

bool media_read_metrics(Media *media, Error *err)
{
    Job *job = media->job;
    Arena *arena = &job->arena;
    media->metric_count = 0;
    if (!media->metrics_table.exists)
        return true;
    /* A provider that a policy hides would seem to have no constant, and lose its scores. */
    if (!media_check_metrics_table(media, err) ||
        !row_security_check(job, media->metrics_table.sql, ROWS_READ, err))
        return false;
    const char *sql =
        arena_printf(arena,
                     "SELECT provider, metric, percentile, %s FROM %s WHERE provider IS NOT NULL"
                     " ORDER BY provider::text COLLATE \"C\"",
                     has_constant_columns(media) ? formula_bounded_sql(arena, "constant") : "NULL",
                     media->metrics_table.sql);
    PGresult *rows = db_query(job->db, sql, DB_NO_ARGS, err);
    if (!rows)
        return error_prefix(err, "cannot read %s", media->metrics_table.sql);
    media->metric_count = (size_t)PQntuples(rows);
    media->metrics = arena_alloc(arena, media->metric_count, sizeof *media->metrics);
    for (int i = 0; i < PQntuples(rows); i++)
        media->metrics[i] = (ProviderMetric){
            .provider = arena_strdup(arena, db_text(rows, i, 0)),
            .metric = arena_strdup(arena, db_text(rows, i, 1)),
            .percentile = db_double(rows, i, 2),
            .constant = db_double(rows, i, 3),
        };
    PQclear(rows);
    return true;
}

bool media_can_score(const ProviderMetric *metric)
{
    return metric->metric && !isnan(metric->constant);
}

bool media_has_constant(const Media *media)
{
    for (size_t i = 0; i < media->metric_count; i++)
        if (media_can_score(&media->metrics[i]))
            return true;
    return false;
}

/* Without any constant, every score would be taken for stale and erased. */
static bool require_constant(const Media *media, Error *err)
{
    Job *job = media->job;
    const char *name = media->config->name;
    if (media_has_constant(media))
        return true;
    if (!media->metric_count || !has_constant_columns(media)) {
        error_set(err, ERROR_USAGE, "there are no constants for %s yet", name);
        return error_hint(err, "run \"rota-popularity constants --media %s\" first", name);
    }
    /* A media type with nothing to score and no score to lose must not fail its monthly refresh. */
    const char *sql =
        arena_printf(&job->arena,
                     "SELECT EXISTS (SELECT FROM %s WHERE " SCORE_COLUMN " IS NOT NULL"
                     " OR provider::text IN (SELECT provider::text FROM %s))",
                     media->table.sql, media->metrics_table.sql);
    bool needs_constant = false;
    if (!db_query_bool(job->db, sql, DB_NO_ARGS, &needs_constant, err))
        return false;
    if (!needs_constant)
        return true;
    error_set(err, ERROR_USAGE, "there are no constants for %s yet: no provider in %s has one",
              name, media->metrics_table.sql);
    return error_hint(err,
                      "make \"metrics\" in jobs/popularity.yaml match the providers and keys in "
                      "%s, then run \"rota-popularity constants --media %s\"",
                      media->table.sql, name);
}

bool media_require_metrics(Media *media, const char *provider, Error *err)
{
    if (!media_read_metrics(media, err) || !require_constant(media, err))
        return false;
    if (!provider)
        return true;

    Suggestion suggestion = {.word = provider};
    for (size_t i = 0; i < media->metric_count; i++) {
        if (text_equal(media->metrics[i].provider, provider))
            return true;
        text_suggest(&suggestion, media->metrics[i].provider);
    }
    error_set(err, ERROR_USAGE, "provider \"%s\" has no metric in %s", provider,
              media->metrics_table.sql);
    if (suggestion.best)
        return error_hint(err, "did you mean \"%s\"?", suggestion.best);
    return error_hint(err, "add it to jobs/popularity.yaml and run \"rota-popularity constants\"");
}

static const char *one_score_sql(Arena *arena, const ProviderMetric *metric, const char *meta_data)
{
    return formula_score_sql(
        arena, arena_printf(arena, "%s ->> %s", meta_data, sql_quote_text(arena, metric->metric)),
        arena_printf(arena, "'%s'::float8", text_number(metric->constant).text));
}

/* Returns SQL that looks up the row's provider in `object`, and releases `object`. */
static const char *look_up_sql(Arena *arena, json_t *object, const char *provider)
{
    const char *text = arena_adopt(arena, json_dumps(object, JSON_COMPACT));
    json_decref(object);
    return arena_printf(arena, "(%s::jsonb ->> %s::text)", sql_quote_text(arena, text), provider);
}

/*
 * Scores by looking up the metric and the constant. That costs each row more than a CASE branch
 * would, but the SQL stays short however many providers there are.
 */
static const char *looked_up_score_sql(const Media *media, const char *provider,
                                       const char *meta_data)
{
    Arena *arena = &media->job->arena;
    json_t *keys = json_object(), *constants = json_object();
    for (size_t i = 0; i < media->metric_count; i++) {
        const ProviderMetric *metric = &media->metrics[i];
        if (!media_can_score(metric))
            continue;
        json_object_set_new(keys, metric->provider, json_string(metric->metric));
        json_object_set_new(constants, metric->provider,
                            json_string(text_number(metric->constant).text));
    }
    return formula_score_sql(
        arena, arena_printf(arena, "%s ->> %s", meta_data, look_up_sql(arena, keys, provider)),
        arena_printf(arena, "%s::float8", look_up_sql(arena, constants, provider)));
}

const char *media_score_sql(const Media *media, const char *only, const char *provider,
                            const char *meta_data)
{
    if (!only && media->metric_count > MOST_BRANCHES)
        return looked_up_score_sql(media, provider, meta_data);
    Arena *arena = &media->job->arena;
    Buf branches = {0};
    for (size_t i = 0; i < media->metric_count; i++) {
        const ProviderMetric *metric = &media->metrics[i];
        if (!media_can_score(metric) || (only && !text_equal(only, metric->provider)))
            continue;
        const char *score = one_score_sql(arena, metric, meta_data);
        if (only)
            return score;
        buf_printf(&branches, " WHEN %s THEN %s", sql_quote_text(arena, metric->provider), score);
    }
    if (!branches.length)
        return "NULL::float8";
    return arena_printf(arena, "CASE %s::text%s END", provider,
                        arena_adopt(arena, buf_take(&branches)));
}

const char *media_rows_sql(const Media *media, const char *only)
{
    Arena *arena = &media->job->arena;
    const TextList *skip = &media->config->skip;
    if (only)
        return arena_printf(arena, "provider = %s", sql_quote_text(arena, only));
    if (!skip->count)
        return "true";
    Buf list = {0};
    for (size_t i = 0; i < skip->count; i++) {
        buf_separate(&list, ", ");
        buf_add(&list, sql_quote_text(arena, skip->items[i]));
    }
    return arena_printf(arena, "(provider IS NULL OR provider::text NOT IN (%s))",
                        arena_adopt(arena, buf_take(&list)));
}
