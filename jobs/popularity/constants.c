/* The command `constants` finds every provider's percentile in one scan, and then stores them. */
#include "common/base/log.h"
#include "common/cli/table.h"
#include "common/text/parse_loose.h"
#include "common/text/tojson.h"
#include "jobs/popularity/commands.h"
#include "jobs/popularity/constants/metric_scan.h"
#include "jobs/popularity/formula.h"
#include "jobs/popularity/score_functions.h"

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

/* Lists the providers in the settings, and then any that only the metrics table knows. */
static void list_providers(Constants *constants)
{
    const Media *media = &constants->media;
    const MediaConfig *config = media->config;
    constants->providers = arena_alloc(
        &media->job->arena, config->metric_count + media->metric_count, sizeof(ProviderStats));
    for (size_t i = 0; i < config->metric_count; i++) {
        ProviderStats *provider = find_or_add(constants, config->metrics[i].provider);
        provider->is_configured = true;
        provider->metric.metric = config->metrics[i].metric;
        provider->metric.percentile = config->metrics[i].percentile;
    }
    for (size_t i = 0; i < media->metric_count; i++) {
        const ProviderMetric *stored = &media->metrics[i];
        ProviderStats *provider = find_or_add(constants, stored->provider);
        provider->old_constant = stored->constant;
        if (provider->is_configured) {
            if (stored->metric && !text_equal(stored->metric, provider->metric.metric))
                log_warn("the settings change the metric of %s in %s from \"%s\" to \"%s\"",
                         stored->provider, media->metrics_table.sql, stored->metric,
                         provider->metric.metric);
            continue;
        }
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

/* Storing what was read before the scan would undo what someone has changed during it. */
static bool refuse_edited_rows(const Constants *constants, Error *err)
{
    const Media *media = &constants->media;
    json_t *unconfigured = json_array();
    for (size_t i = 0; i < constants->count; i++)
        if (!constants->providers[i].is_configured)
            json_array_append_new(unconfigured, describe(&constants->providers[i]));
    const char *text = arena_adopt(&media->job->arena, json_dumps(unconfigured, JSON_COMPACT));
    json_decref(unconfigured);
    PGresult *row =
        db_query(media->job->db, job_sql(media->job, "find_edited_metrics"), DB_ARGS(text), err);
    const bool ok = row && !db_text(row, 0, 0);
    if (row && !ok) {
        error_set(err, ERROR_FAILED, "the metric of %s in %s was changed during the scan",
                  db_text(row, 0, 0), media->metrics_table.sql);
        error_hint(err, "run the command again");
    }
    PQclear(row);
    return ok;
}

/* Stores all in one transaction, so that no writer pairs a new metric with an old constant. */
static bool store(Db *db, void *context, Error *err)
{
    const Constants *constants = context;
    const Media *media = &constants->media;
    json_t *all = describe_all(constants);
    char *text = json_dumps(all, JSON_COMPACT);
    const bool ok = media_create_metrics_table(media, err) && refuse_edited_rows(constants, err) &&
                    (db_run(db, job_sql(media->job, "store_constants"), DB_ARGS(text), NULL, err) ||
                     error_prefix(err, "cannot write %s", media->metrics_table.sql));
    free(text);
    json_decref(all);
    return ok;
}

/*
 * A provider whose rows have all lost their metric has probably renamed it, and a table without any
 * metric is probably being refilled. Without its constant, a provider's rows would score NULL.
 */
static bool refuse_lost_constants(const Constants *constants, Error *err)
{
    bool has_any = false;
    for (size_t i = 0; i < constants->count; i++)
        has_any = has_any || constants->providers[i].usable;
    for (size_t i = 0; i < constants->count; i++) {
        const ProviderStats *provider = &constants->providers[i];
        if (isnan(provider->old_constant) || provider->usable || (has_any && !provider->rows))
            continue;
        error_set(err, ERROR_FAILED,
                  "%s would lose its constant: it has %s in %s, and none with a valid \"%s\"",
                  provider->metric.provider, text_quantity(provider->rows, "row", "rows").text,
                  constants->media.table.sql, provider->metric.metric);
        return error_hint(err, "check the table and the metric in jobs/popularity.yaml, or clear "
                               "the constant with --force");
    }
    return true;
}

/* If there are rows to score and not one has its metric, the settings likely name a wrong key. */
static bool refuse_empty_result(const Constants *constants, Error *err)
{
    const ProviderStats *example = NULL;
    for (size_t i = 0; i < constants->count; i++) {
        const ProviderStats *provider = &constants->providers[i];
        if (provider->usable)
            return true;
        if (provider->rows && !example)
            example = provider;
    }
    if (!example)
        return true;
    error_set(err, ERROR_FAILED,
              "no row of %s has a valid metric: %s has %s, and none with a valid \"%s\"",
              constants->media.table.sql, example->metric.provider,
              text_quantity(example->rows, "row", "rows").text, example->metric.metric);
    return error_hint(err,
                      "make \"metrics\" in jobs/popularity.yaml match the keys in meta_data, or "
                      "store the metrics without constants with --force");
}

/* Returns true for a number such as "1.234,5" or "1 234", which is invalid as a metric. */
static bool has_other_separators(const char *text)
{
    Buf number = {0};
    const bool is_number = parse_loose_number(text, DECIMAL_COMMA, &number) ||
                           parse_loose_number(text, DECIMAL_POINT, &number);
    double metric = 0;
    const bool is_valid = is_number && formula_parse_metric(buf_text(&number), &metric);
    buf_free(&number);
    return is_valid;
}

static void warn_of_unusable_metrics(const ProviderStats *provider)
{
    const ProviderMetric *metric = &provider->metric;
    if (provider->rows && !provider->usable)
        log_warn("%s gets no constant: none of its rows has a valid \"%s\"", metric->provider,
                 metric->metric);
    for (size_t i = 0; i < provider->example_count; i++) {
        if (!has_other_separators(provider->examples[i]))
            continue;
        log_warn("%s: \"%s\" is left out because of its thousands separator or decimal mark; write "
                 "it as 1234.5 or 1,234.5",
                 metric->provider, provider->examples[i]);
        return;
    }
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
        warn_of_unusable_metrics(provider);
    }
    if (!computed)
        log_warn("no row of %s has a valid metric, so nothing can be scored",
                 constants->media.table.sql);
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
        (!cli_has(&job->args, "force") &&
         !(refuse_lost_constants(&constants, err) && refuse_empty_result(&constants, err))) ||
        !score_functions_try_upgrade(&constants.media, err) ||
        (!job->dry_run && !db_transaction(job->db, store, &constants, err)))
        return false;
    report(&constants);
    return true;
}

static const Option options[] = {
    {"force", .help = "go on even if a provider loses its constant, or none gets one"},
    {0},
};

const JobCommand popularity_constants_command = {
    {"constants", .summary = "Store the metrics, and recompute every provider's constant",
     .options = {media_options, options}},
    run_constants,
    .writes = true,
};
