/*
 * The server only picks out each row's provider and metric. This program parses and ranks them
 * while the server reads on. That is faster than sorting or grouping on the server, and needs no
 * memory or temporary space there.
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
    COUNTS_CAPACITY = 1 << 18,
    EXAMPLE_BYTES = 40,
    PROGRESS_ROWS = 8192,
};

typedef struct {
    const Media *media;
    ProviderStats *providers;
    size_t count;
    Map positions; /* of the providers, by name */
    ValueCounts *counts;
} MetricScan;

/* The providers' names are written into the SQL, so that the planner can judge an index on them. */
static const char *select_sql(const MetricScan *scan)
{
    Arena *arena = &scan->media->job->arena;
    Buf names = {0}, keys = {0};
    for (size_t i = 0; i < scan->count; i++) {
        const ProviderMetric *metric = &scan->providers[i].metric;
        const char *name = sql_quote_text(arena, metric->provider);
        buf_separate(&names, ", ");
        buf_add(&names, name);
        buf_printf(&keys, " WHEN %s THEN %s", name, sql_quote_text(arena, metric->metric));
    }
    return arena_printf(arena,
                        "SELECT provider::text, meta_data ->> CASE provider::text%s END FROM %s"
                        " WHERE provider::text IN (%s)",
                        arena_adopt(arena, buf_take(&keys)), scan->media->table.sql,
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

static void note_invalid(ProviderStats *provider, const CopyField *written, Arena *arena)
{
    provider->invalid++;
    if (provider->example_count == METRIC_SCAN_EXAMPLES)
        return;
    /* A shortened example is marked, or the start of a huge number would look valid. */
    char example[EXAMPLE_BYTES + sizeof CUT_MARK];
    text_copy(example, EXAMPLE_BYTES + 1, written->data);
    if (written->length > EXAMPLE_BYTES)
        memcpy(example + strlen(example), CUT_MARK, sizeof CUT_MARK);
    const TextList known = {provider->examples, provider->example_count};
    if (!text_list_contains(&known, example))
        provider->examples[provider->example_count++] = arena_strdup(arena, example);
}

static bool add_row(MetricScan *scan, const CopyField *name, const CopyField *written, Error *err)
{
    size_t at = 0;
    /* Under a collation that ignores case, a provider can match without being spelled the same. */
    if (!map_find_bytes(&scan->positions, name->data, name->length, &at))
        return true;
    ProviderStats *provider = &scan->providers[at];
    provider->rows++;
    if (!written->data)
        return true;
    double value = 0;
    if (!formula_parse_metric(written->data, &value)) {
        note_invalid(provider, written, &scan->media->job->arena);
        return true;
    }
    provider->usable++;
    return value_counts_add(scan->counts, at, value, err);
}

static bool read_rows(MetricScan *scan, Error *err)
{
    Job *job = scan->media->job;
    const char *select = select_sql(scan);
    int64_t estimate = 0;
    if (!estimate_rows(job, select, &estimate, err))
        return false;

    Progress progress;
    progress_start(&progress, scan->media->config->name, estimate, "rows");
    CopyOut out = {0};
    bool ok = copy_out_start(&out, job->db,
                             arena_printf(&job->arena, "COPY (%s) TO STDOUT", select), err);
    for (bool more = true; ok && more;) {
        ok = copy_out_next(&out, &more, err) &&
             (!more || add_row(scan, &out.fields[0], &out.fields[1], err));
        if (more && out.rows % PROGRESS_ROWS == 0) {
            progress.total = MAX(estimate, out.rows);
            progress_add(&progress, PROGRESS_ROWS);
        }
    }
    progress_finish(&progress);
    copy_out_close(&out);
    return ok;
}

static bool derive_constants(const MetricScan *scan, Error *err)
{
    Arena *arena = &scan->media->job->arena;
    ProviderStats *providers = scan->providers;
    int64_t *ranks = arena_alloc(arena, scan->count, sizeof *ranks);
    double *raws = arena_alloc(arena, scan->count, sizeof *raws);
    for (size_t i = 0; i < scan->count; i++)
        ranks[i] = formula_rank(providers[i].metric.percentile, providers[i].usable);
    if (!value_counts_select(scan->counts, ranks, raws, err))
        return false;
    for (size_t i = 0; i < scan->count; i++) {
        ProviderMetric *metric = &providers[i].metric;
        providers[i].raw = raws[i];
        providers[i].value = formula_value(raws[i]);
        metric->constant = formula_constant(providers[i].value, metric->percentile);
    }
    return true;
}

bool metric_scan_run(const Media *media, ProviderStats *providers, size_t count, Error *err)
{
    if (!count)
        return true;
    MetricScan scan = {media, providers, count, .counts = value_counts_new(count, COUNTS_CAPACITY)};
    for (size_t i = 0; i < count; i++)
        map_add(&scan.positions, providers[i].metric.provider, i);
    const bool ok = read_rows(&scan, err) && derive_constants(&scan, err);
    value_counts_free(scan.counts);
    map_free(&scan.positions);
    return ok || error_prefix(err, "cannot read the metrics in %s", media->table.sql);
}
