/* `constants`: every provider's percentile from one scan, then one short write. */
#include "common/base/log.h"
#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "jobs/popularity/commands.h"
#include "jobs/popularity/constants/metric_scan.h"

#include <math.h>

enum {
    SUMMARY_EXAMPLES = 3
};

typedef struct {
    Media media;
    ProviderStats *providers;
    size_t count;
} Constants;

static ProviderStats *find_or_add(Constants *constants, const char *name)
{
    for (size_t i = 0; i < constants->count; i++)
        if (text_equal(constants->providers[i].metric.provider, name))
            return &constants->providers[i];
    ProviderStats *added = &constants->providers[constants->count++];
    *added = (ProviderStats){{name}, .old_constant = NAN};
    return added;
}

/* The settings' providers, and then any that only the metrics table knows. */
static void list_providers(Constants *constants)
{
    const Media *media = &constants->media;
    const MediaConfig *config = media->config;
    constants->providers = arena_alloc(
        &media->job->arena, config->metric_count + media->metric_count, sizeof(ProviderStats));
    for (size_t i = 0; i < config->metric_count; i++) {
        ProviderMetric *metric = &find_or_add(constants, config->metrics[i].provider)->metric;
        metric->metric = config->metrics[i].metric;
        metric->percentile = config->metrics[i].percentile;
    }
    for (size_t i = 0; i < media->metric_count; i++) {
        const ProviderMetric *stored = &media->metrics[i];
        ProviderStats *provider = find_or_add(constants, stored->provider);
        provider->old_constant = stored->constant;
        if (provider->metric.metric)
            continue;
        if (stored->metric && stored->percentile > 0 && stored->percentile < 1) {
            provider->metric.metric = stored->metric;
            provider->metric.percentile = stored->percentile;
        } else {
            log_warn("passing over %s in %s: it needs a metric and a percentile between 0 and 1",
                     stored->provider, media->metrics_table.sql);
            constants->count--;
        }
    }
}

static json_t *describe(const ProviderStats *provider)
{
    const ProviderMetric *metric = &provider->metric;
    json_t *examples = json_array();
    for (size_t i = 0; i < provider->example_count; i++)
        json_array_append_new(examples, json_string(provider->examples[i]));
    return json_pack("{ss ss sf so so so sI sI sI so}", "provider", metric->provider, "metric",
                     metric->metric, "percentile", metric->percentile, "raw",
                     tojson_number(provider->raw), "val", tojson_number(provider->value),
                     "constant", tojson_number(metric->constant), "rows",
                     (json_int_t)provider->rows, "with_metric", (json_int_t)provider->usable,
                     "invalid", (json_int_t)provider->invalid, "invalid_examples", examples);
}

static json_t *describe_all(const Constants *constants)
{
    json_t *all = json_array();
    for (size_t i = 0; i < constants->count; i++)
        json_array_append_new(all, describe(&constants->providers[i]));
    return all;
}

/* One transaction, so that no writer pairs a new metric with the old one's constant. */
static bool store(Db *db, void *context, Error *err)
{
    const Constants *constants = context;
    const Media *media = &constants->media;
    json_t *all = describe_all(constants);
    char *text = json_dumps(all, JSON_COMPACT);
    const bool ok = media_create_metrics_table(media, err) &&
                    (db_run(db, job_sql(media->job, "store_constants"), DB_ARGS(text), NULL, err) ||
                     error_prefix(err, "cannot write %s", media->metrics_table.sql));
    free(text);
    json_decref(all);
    return ok;
}

static bool has_changed(const ProviderStats *provider)
{
    const double before = provider->old_constant, after = provider->metric.constant;
    return before != after && !(isnan(before) && isnan(after));
}

static void print_table(const Constants *constants)
{
    Table table;
    table_init(&table, (const char *const[]){"PROVIDER", "METRIC", ">ROWS", ">WITH METRIC",
                                             ">INVALID", ">PERCENTILE", ">RAW", ">CONSTANT", NULL});
    for (size_t i = 0; i < constants->count; i++) {
        const ProviderStats *provider = &constants->providers[i];
        table_add(&table, "%s", provider->metric.provider);
        table_add(&table, "%s", provider->metric.metric);
        table_add(&table, "%s", text_count(provider->rows).text);
        table_add(&table, "%s", text_count(provider->usable).text);
        table_add(&table, "%s", text_count(provider->invalid).text);
        table_add(&table, "%g", provider->metric.percentile);
        if (provider->usable) {
            table_add(&table, "%.10g", provider->raw);
            table_add(&table, "%.6g", provider->metric.constant);
        } else {
            table_add(&table, "-");
            table_add(&table, "-");
        }
    }
    table_print(&table);
}

static void add_examples(Buf *summary, const Constants *constants)
{
    size_t shown = 0;
    for (size_t i = 0; i < constants->count; i++) {
        const ProviderStats *provider = &constants->providers[i];
        for (size_t j = 0; j < provider->example_count && shown < SUMMARY_EXAMPLES; j++) {
            json_t *text = json_string(provider->examples[j]);
            char *example = json_dumps(text, JSON_ENCODE_ANY);
            buf_printf(summary, "%s%s (%s)", shown++ ? ", " : ", such as ", example,
                       provider->metric.provider);
            free(example);
            json_decref(text);
        }
    }
}

static void report(const Constants *constants)
{
    Job *job = constants->media.job;
    const MediaConfig *config = constants->media.config;
    json_t *to_score = json_array();
    int64_t computed = 0, changed = 0, usable = 0, invalid = 0;
    for (size_t i = 0; i < constants->count; i++) {
        const ProviderStats *provider = &constants->providers[i];
        if (!text_list_contains(&config->skip, provider->metric.provider))
            json_array_append_new(to_score, json_string(provider->metric.provider));
        computed += provider->usable > 0;
        changed += has_changed(provider);
        usable += provider->usable;
        invalid += provider->invalid;
    }
    job_set(job, "media", json_string(config->name));
    job_set(job, "providers", to_score);
    job_set(job, "constants", describe_all(constants));
    job_set_count(job, "changed", changed);
    job_set_count(job, "invalid", invalid);

    Buf summary = {0};
    buf_printf(&summary, "%s: %s from %s, %s %s", config->name,
               text_quantity(computed, "constant", "constants").text,
               text_quantity(usable, "row", "rows").text, text_count(changed).text,
               job->dry_run ? "would change" : "changed");
    if (invalid)
        buf_printf(&summary, "; %s left out",
                   text_quantity(invalid, "invalid metric", "invalid metrics").text);
    add_examples(&summary, constants);
    job_summary(job, "%s", buf_text(&summary));
    buf_free(&summary);
    if (!job->json && constants->count)
        print_table(constants);
}

static bool run_constants(Job *job, Error *err)
{
    Constants constants = {0};
    if (!media_open(&constants.media, job, media_metric_columns, err) ||
        !media_see_all_rows(job->db, err) ||
        (!job->dry_run && !db_require_writable(job->db, err)) ||
        !media_read_metrics(&constants.media, err))
        return false;
    list_providers(&constants);
    if (!metric_scan_run(&constants.media, constants.providers, constants.count, err) ||
        (!job->dry_run && !db_transaction(job->db, store, &constants, err)))
        return false;
    report(&constants);
    return true;
}

const JobCommand popularity_constants_command = {
    {"constants", .summary = "Store the metrics, and recompute every provider's constant",
     .options = {media_options}},
    run_constants,
    .writes = true,
};
