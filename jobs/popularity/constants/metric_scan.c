/*
 * The server only picks out each row's metric. Parsing and ranking happen here, beside it, which
 * costs less than its sorting or grouping would, and needs no memory or temporary space there.
 */
#include "jobs/popularity/constants/metric_scan.h"

#include "common/base/map.h"
#include "jobs/kit/copy.h"
#include "jobs/kit/progress.h"
#include "jobs/popularity/constants/value_counts.h"
#include "jobs/popularity/formula.h"

#include <string.h>

#define CUT_MARK "..."

enum {
    TALLY_CAPACITY = 1 << 18,
    EXAMPLE_BYTES = 40,
    PROGRESS_ROWS = 8192,
};

typedef struct {
    const Media *media;
    Provider *providers;
    size_t count;
    Map positions; /* of the providers, by name */
    Tally *tally;
} Survey;

/* The providers go into the text, so that the planner can tell whether an index would help. */
static const char *select_sql(const Survey *survey)
{
    Arena *arena = &survey->media->job->arena;
    Buf names = {0}, keys = {0};
    for (size_t i = 0; i < survey->count; i++) {
        const Metric *metric = &survey->providers[i].metric;
        const char *name = sql_quote_text(arena, metric->provider);
        buf_separate(&names, ", ");
        buf_add(&names, name);
        buf_printf(&keys, " WHEN %s THEN %s", name, sql_quote_text(arena, metric->metric));
    }
    return arena_printf(arena,
                        "SELECT provider::text, meta_data ->> CASE provider::text%s END FROM %s"
                        " WHERE provider::text IN (%s)",
                        arena_adopt(arena, buf_take(&keys)), survey->media->table.sql,
                        arena_adopt(arena, buf_take(&names)));
}

static bool estimate_rows(Job *job, const char *select, int64_t *rows, Error *err)
{
    PGresult *plan =
        db_query(job->db, arena_printf(&job->arena, "EXPLAIN %s", select), DB_NO_ARGS, err);
    if (!plan)
        return false;
    const char *figure = strstr(db_text(plan, 0, 0), " rows=");
    *rows = figure ? strtoll(figure + strlen(" rows="), NULL, 10) : 0;
    PQclear(plan);
    return true;
}

static void note_invalid(Provider *provider, const CopyField *written, Arena *arena)
{
    provider->invalid++;
    if (provider->example_count == SURVEY_EXAMPLES)
        return;
    /* The start of a number that is out of range would pass for a valid one. */
    char example[EXAMPLE_BYTES + sizeof CUT_MARK];
    text_copy(example, EXAMPLE_BYTES + 1, written->data);
    if (written->length > EXAMPLE_BYTES)
        memcpy(example + strlen(example), CUT_MARK, sizeof CUT_MARK);
    const TextList known = {provider->examples, provider->example_count};
    if (!text_list_contains(&known, example))
        provider->examples[provider->example_count++] = arena_strdup(arena, example);
}

static bool add_row(Survey *survey, const CopyField *name, const CopyField *written, Error *err)
{
    size_t at = 0;
    /* Under a collation that ignores case, a provider can match without being spelled the same. */
    if (!map_find_bytes(&survey->positions, name->data, name->length, &at))
        return true;
    Provider *provider = &survey->providers[at];
    provider->rows++;
    if (!written->data)
        return true;
    double value = 0;
    if (!formula_parse_metric(written->data, &value)) {
        note_invalid(provider, written, &survey->media->job->arena);
        return true;
    }
    provider->usable++;
    return tally_add(survey->tally, at, value, err);
}

static bool scan(Survey *survey, Error *err)
{
    Job *job = survey->media->job;
    const char *select = select_sql(survey);
    int64_t estimate = 0;
    if (!estimate_rows(job, select, &estimate, err))
        return false;

    Progress progress;
    progress_start(&progress, survey->media->config->name, estimate, "rows");
    CopyOut out = {0};
    bool ok = copy_out_start(&out, job->db,
                             arena_printf(&job->arena, "COPY (%s) TO STDOUT", select), err);
    for (bool more = true; ok && more;) {
        ok = copy_out_next(&out, &more, err) &&
             (!more || add_row(survey, &out.fields[0], &out.fields[1], err));
        if (more && out.rows % PROGRESS_ROWS == 0) {
            progress.total = MAX(estimate, out.rows);
            progress_add(&progress, PROGRESS_ROWS);
        }
    }
    progress_finish(&progress);
    copy_out_close(&out);
    return ok;
}

static bool derive_constants(const Survey *survey, Error *err)
{
    Arena *arena = &survey->media->job->arena;
    Provider *providers = survey->providers;
    int64_t *ranks = arena_alloc(arena, survey->count, sizeof *ranks);
    double *raws = arena_alloc(arena, survey->count, sizeof *raws);
    for (size_t i = 0; i < survey->count; i++)
        ranks[i] = formula_rank(providers[i].metric.percentile, providers[i].usable);
    if (!tally_select(survey->tally, ranks, raws, err))
        return false;
    for (size_t i = 0; i < survey->count; i++) {
        Metric *metric = &providers[i].metric;
        providers[i].raw = raws[i];
        providers[i].value = formula_value(raws[i]);
        metric->constant = formula_constant(providers[i].value, metric->percentile);
    }
    return true;
}

bool survey_run(const Media *media, Provider *providers, size_t count, Error *err)
{
    if (!count)
        return true;
    Survey survey = {media, providers, count, .tally = tally_new(count, TALLY_CAPACITY)};
    for (size_t i = 0; i < count; i++)
        map_add(&survey.positions, providers[i].metric.provider, i);
    const bool ok = scan(&survey, err) && derive_constants(&survey, err);
    tally_free(survey.tally);
    map_free(&survey.positions);
    return ok || error_prefix(err, "cannot read the metrics in %s", media->table.sql);
}
