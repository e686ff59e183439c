#include "jobs/popularity/media_config.h"

#include <string.h>

/* With this limit, standardized_<name>_popularity_trigger fits PostgreSQL's 63 bytes. */
enum {
    MAX_MEDIA_NAME = 30
};

/* A percentile of 0 has no constant, and one of 1 would give every row the score 1. */
#define LEAST_PERCENTILE 0.000001
#define MOST_PERCENTILE 0.999999

const Field media_config_fields[] = {
    {FIELD(PopularityConfig, percentile), .type = {VALUE_NUMBER, LEAST_PERCENTILE, MOST_PERCENTILE},
     .required = true},
    {FIELD(PopularityConfig, touch_updated_on), .type = {VALUE_BOOL}},
    {FIELD(PopularityConfig, required), .shape = FIELD_TEXTS},
    {"media", offsetof(PopularityConfig, media_node), .shape = FIELD_NODE, .required = true},
    {0},
};

static const Field media_fields[] = {
    {FIELD(MediaConfig, table)},
    {FIELD(MediaConfig, metrics_table)},
    {"metrics", offsetof(MediaConfig, metrics_node), .shape = FIELD_NODE},
    {FIELD(MediaConfig, skip), .shape = FIELD_TEXTS},
    {FIELD(MediaConfig, publish_table)},
    {FIELD(MediaConfig, deleted_tables), .shape = FIELD_TEXTS},
    {0},
};

static void read_metric(const YamlNode *node, MetricConfig *out, Arena *arena, Problems *problems)
{
    const Field fields[] = {
        {FIELD(MetricConfig, metric), .required = true, .help = "a key of meta_data"},
        {FIELD(MetricConfig, percentile),
         .type = {VALUE_NUMBER, LEAST_PERCENTILE, MOST_PERCENTILE}},
        {0},
    };
    if (node->kind == YAMLTREE_SCALAR)
        out->metric = node->text;
    else
        fields_read(fields, node, out->provider, out, arena, problems);
}

static void read_media(Job *job, const YamlNode *key, const YamlNode *node, MediaConfig *media,
                       Problems *problems)
{
    media->name = media->table = key->text;
    if (!*key->text || strlen(key->text) > MAX_MEDIA_NAME)
        problems_add(problems, key->place, "the name of a media type takes 1 to %d bytes",
                     MAX_MEDIA_NAME);
    fields_read(media_fields, node, media->name, media, &job->arena, problems);

    const YamlNode *metrics = media->metrics_node;
    if (!metrics || !yamltree_expect(metrics, YAMLTREE_MAP, "metrics", problems))
        return;
    const PopularityConfig *config = job->config;
    media->metric_count = metrics->count;
    media->metrics = arena_alloc(&job->arena, metrics->count, sizeof *media->metrics);
    for (size_t i = 0; i < metrics->count; i++) {
        media->metrics[i].provider = metrics->keys[i]->text;
        media->metrics[i].percentile = config->percentile;
        read_metric(metrics->items[i], &media->metrics[i], &job->arena, problems);
    }
}

void media_config_finish(Job *job, const YamlNode *root, Problems *problems)
{
    (void)root;
    PopularityConfig *config = job->config;
    const YamlNode *all = config->media_node;
    if (!yamltree_expect(all, YAMLTREE_MAP, "media", problems))
        return;
    config->media_count = all->count;
    config->media = arena_alloc(&job->arena, all->count, sizeof *config->media);
    for (size_t i = 0; i < all->count; i++)
        read_media(job, all->keys[i], all->items[i], &config->media[i], problems);
}

const MediaConfig *media_config_find(const PopularityConfig *config, const char *name, Error *err)
{
    for (size_t i = 0; i < config->media_count; i++)
        if (text_equal(config->media[i].name, name))
            return &config->media[i];

    Buf known = {0};
    for (size_t i = 0; i < config->media_count; i++) {
        buf_separate(&known, ", ");
        buf_add(&known, config->media[i].name);
    }
    error_set(err, ERROR_USAGE, "unknown media type \"%s\"", name);
    error_hint(err, "use one of %s, or add it under \"media\" in jobs/popularity.yaml",
               buf_text(&known));
    buf_free(&known);
    return NULL;
}
