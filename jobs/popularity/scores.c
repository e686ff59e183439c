/* `scores`: brings the stored scores in line with the stored constants. */
#include "common/base/log.h"
#include "common/text/tojson.h"
#include "jobs/kit/batch.h"
#include "jobs/popularity/commands.h"
#include "jobs/popularity/media.h"

/* Or exit 0 would speak only of the rows that a policy shows. */
static bool require_all_rows(const Media *media, Error *err)
{
    bool is_filtered = false;
    if (!db_query_bool(media->job->db, "SELECT row_security_active($1::text)",
                       DB_ARGS(media->table.sql), &is_filtered, err))
        return false;
    if (!is_filtered)
        return true;
    error_set(err, ERROR_FAILED, "row-level security may hide rows of %s from this role",
              media->table.sql);
    return error_hint(err, "use a role that bypasses it");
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
    const char *condition = NULL;
    if (!choose_rows(media, provider, &condition, err))
        return false;
    Job *job = media->job;
    const PopularityConfig *config = job->config;
    const BatchAssignment assignments[] = {{SCORE_COLUMN, score}, {0}};
    const BatchAssignment touch[] = {{"updated_on", "now()"}, {0}};
    const BatchSpec spec = {
        .table = media->table.sql,
        .assignments = assignments,
        .extras = config->touch_updated_on ? touch : NULL,
        .condition = condition,
        .settles = true,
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

/* A pass holds its constants fixed, so one that `constants` overtook is followed by another. */
static bool write_until_current(Media *media, const char *provider, BatchResult *result, Error *err)
{
    const char *score = media_score_sql(media, provider, "provider", "meta_data");
    for (;;) {
        if (!write_scores(media, provider, score, result, err) || !media_read_metrics(media, err))
            return false;
        const char *used = score;
        score = media_score_sql(media, provider, "provider", "meta_data");
        if (media->job->dry_run || text_equal(score, used))
            return true;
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
        !media_require_metrics(&media, provider, err) || !require_all_rows(&media, err))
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
    {0},
};

const JobCommand popularity_scores_command = {
    {"scores", .summary = "Rewrite the scores that differ from what the constants give",
     .details = "Safe beside live writers. Stopped at any point, it resumes when run again.",
     .options = {media_options, options, batch_options}},
    run_scores,
    .writes = true,
};
