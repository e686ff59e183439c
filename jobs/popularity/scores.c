/* The command `scores` rewrites the stored scores that differ from what the constants give. */
#include "common/base/log.h"
#include "common/text/tojson.h"
#include "jobs/kit/batch.h"
#include "jobs/kit/row_security.h"
#include "jobs/kit/table_extras.h"
#include "jobs/popularity/commands.h"
#include "jobs/popularity/score_functions.h"

/*
 * A provider that has scores but no constant more likely has a misspelt metric than worthless
 * scores, so they are cleared only on request.
 */
static bool refuse_clearing(const Media *media, const char *only, Error *err)
{
    Job *job = media->job;
    Buf names = {0};
    for (size_t i = 0; i < media->metric_count; i++) {
        const char *name = media->metrics[i].provider;
        if (!media_can_score(&media->metrics[i]) &&
            (only ? text_equal(only, name) : !text_list_contains(&media->config->skip, name)))
            sql_array_add(&names, name);
    }
    bool ok = true;
    if (names.length && !cli_has(&job->args, "force")) {
        /* With LIMIT the planner would hope to find a row early, and pass over the index. */
        const char *sql =
            arena_printf(&job->arena,
                         "SELECT string_agg(DISTINCT provider::text, ', ') FROM %s"
                         " WHERE provider::text = ANY ($1) AND " SCORE_COLUMN " IS NOT NULL",
                         media->table.sql);
        PGresult *row = db_query(job->db, sql, DB_ARGS(sql_array_text(&names)), err);
        ok = row && !db_text(row, 0, 0);
        if (row && !ok) {
            error_set(err, ERROR_USAGE,
                      "there is no constant for %s, whose scores in %s would be cleared",
                      db_text(row, 0, 0), media->table.sql);
            error_hint(
                err,
                "correct the metric in jobs/popularity.yaml and run \"rota-popularity constants\", "
                "list the provider under \"skip\", or clear the scores with --force");
        }
        PQclear(row);
    }
    buf_free(&names);
    return ok;
}

static bool read_constants(Media *media, const char *provider, Error *err)
{
    return media_require_metrics(media, provider, err) && refuse_clearing(media, provider, err);
}

/* Sets `condition` to what selects the rows to score, or to NULL for all. */
static bool choose_rows(const Media *media, const char *provider, const char **condition,
                        Error *err)
{
    /* Comparing an enum with a label that it lacks is an error, though no row can have it. */
    bool is_possible = true;
    const RelationColumn *column = relation_column(&media->table, "provider");
    if (provider && column->category == 'E' &&
        !db_query_bool(media->job->db,
                       arena_printf(&media->job->arena,
                                    "SELECT $1 = ANY (enum_range(NULL::%s)::text[])",
                                    column->base_type),
                       DB_ARGS(provider), &is_possible, err))
        return false;
    *condition = NULL;
    if (provider || media->config->skip.count)
        *condition = is_possible ? media_rows_sql(media, provider) : "false";
    return true;
}

static bool write_scores(const Media *media, const char *provider, const char *score,
                         BatchResult *result, Error *err)
{
    Job *job = media->job;
    const char *condition = NULL;
    const PopularityConfig *config = job->config;
    const char *const written[] = {SCORE_COLUMN, config->touch_updated_on ? "updated_on" : NULL,
                                   NULL};
    TableExtras extras;
    if (!choose_rows(media, provider, &condition, err) ||
        !table_extras_read(job->db, &job->arena, media->table.sql, written, &extras, err))
        return false;
    const BatchAssignment assignments[] = {{SCORE_COLUMN, score}, {0}};
    const BatchAssignment touch[] = {{"updated_on", "now()"}, {0}};
    const BatchSpec spec = {
        .table = media->table.sql,
        .assignments = assignments,
        .extras = config->touch_updated_on ? touch : NULL,
        .condition = condition,
        /* With a trigger, the engine checks each row. A dry run must not fire the trigger. */
        .settles = !table_extras_find(&extras, EXTRA_BEFORE_UPDATE) || job->dry_run,
        .dry_run = job->dry_run,
        .label = provider ? provider : media->config->name,
        .limits = batch_read_limits(&job->args),
    };
    const BatchResult earlier = *result;
    const bool ok = batch_run(job, &spec, result, err);
    result->updated += earlier.updated;
    result->elapsed += earlier.elapsed;
    result->resumed |= earlier.resumed;
    return ok;
}

/* Each pass uses fixed constants. If they have changed by its end, another pass follows. */
static bool write_until_current(Media *media, const char *provider, BatchResult *result, Error *err)
{
    const char *score = media_score_sql(media, provider, "provider", "meta_data");
    for (;;) {
        if (!write_scores(media, provider, score, result, err) || !media_read_metrics(media, err))
            return false;
        if (media->job->dry_run ||
            text_equal(score, media_score_sql(media, provider, "provider", "meta_data")))
            return true;
        if (!read_constants(media, provider, err))
            return false;
        score = media_score_sql(media, provider, "provider", "meta_data");
        log_info("the constants changed meanwhile, so the rows are scored again");
    }
}

static void report(const Media *media, const char *provider, const BatchResult *result)
{
    Job *job = media->job;
    job_set(job, "media", json_string(media->config->name));
    job_set(job, "provider", tojson_text(provider));
    batch_report(job, result);

    Buf summary = {0};
    buf_printf(&summary, "%s: %s ", provider ? provider : media->config->name,
               text_quantity(result->updated, "score", "scores").text);
    if (job->dry_run)
        buf_add(&summary, "would be updated");
    else
        buf_printf(&summary, "updated in %s", duration_format(result->elapsed).text);
    if (result->locked)
        buf_printf(&summary, ", %s still locked", text_count(result->locked).text);
    job_summary(job, "%s", buf_text(&summary));
    buf_free(&summary);
}

static bool run_scores(Job *job, Error *err)
{
    const char *provider = cli_text(&job->args, "provider");
    Media media;
    if (!media_open(&media, job, media_scored_columns, err) ||
        !row_security_check(job, media.table.sql, ROWS_UPDATED, err) ||
        !read_constants(&media, provider, err) || !score_functions_try_upgrade(&media, err))
        return false;
    BatchResult result = {0};
    const bool ok = write_until_current(&media, provider, &result, err);
    if (ok || result.updated || result.locked)
        report(&media, provider, &result);
    return ok;
}

static const Option options[] = {
    {"provider", "NAME",
     .help = "score this provider's rows alone, even if it is on the skip list"},
    {"force", .help = "clear the scores of a provider that has a metric but no constant"},
    {0},
};

const JobCommand popularity_scores_command = {
    {"scores", .summary = "Rewrite the scores that differ from what the constants give",
     .details = "Safe beside live writers. Stopped at any point, it resumes when run again.",
     .options = {media_options, options, batch_options}},
    run_scores,
    .writes = true,
};
