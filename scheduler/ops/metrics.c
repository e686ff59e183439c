#include "scheduler/ops/metrics.h"

const Gauge *metrics_read(const Ops *ops, const char **folder_error, Error *err)
{
    Catalog catalog;
    const bool has_folder = catalog_load(&catalog, ops->settings, err);
    *folder_error = has_folder ? NULL : arena_strdup(ops->arena, err->message);
    const Gauge *gauges = gauges_read(ops_db(ops), ops->arena, ops->settings, &catalog,
                                      has_folder ? catalog.folder : NULL, err);
    catalog_free(&catalog);
    return gauges;
}

static void add_sample(Buf *out, const Gauge *gauge, const GaugeSample *sample)
{
    buf_add(out, gauge->name);
    for (size_t i = 0; gauge->labels[i]; i++) {
        buf_printf(out, "%c%s=\"", i ? ',' : '{', gauge->labels[i]);
        for (const char *at = sample->labels[i]; *at; at++) {
            if (*at == '\\' || *at == '"' || *at == '\n')
                buf_add_char(out, '\\');
            buf_add_char(out, *at == '\n' ? 'n' : *at);
        }
        buf_add(out, gauge->labels[i + 1] ? "\"" : "\"}");
    }
    buf_printf(out, " %s\n", sample->value);
}

char *metrics_format(const Gauge *gauges)
{
    Buf out = {0};
    for (const Gauge *gauge = gauges; gauge->name; gauge++) {
        buf_printf(&out, "# HELP %s %s\n# TYPE %s gauge\n", gauge->name, gauge->help, gauge->name);
        for (size_t i = 0; i < gauge->sample_count; i++)
            add_sample(&out, gauge, &gauge->samples[i]);
    }
    return buf_take(&out);
}

static json_t *sample_json(const Gauge *gauge, const GaugeSample *sample)
{
    json_t *labels = json_object();
    for (size_t i = 0; gauge->labels[i]; i++)
        json_object_set_new(labels, gauge->labels[i], tojson_text(sample->labels[i]));
    return json_pack("{ss so so}", "name", gauge->name, "labels", labels, "value",
                     json_loads(sample->value, JSON_DECODE_ANY, NULL));
}

json_t *metrics_json(const Gauge *gauges)
{
    json_t *samples = json_array();
    for (const Gauge *gauge = gauges; gauge->name; gauge++)
        for (size_t i = 0; i < gauge->sample_count; i++)
            json_array_append_new(samples, sample_json(gauge, &gauge->samples[i]));
    return json_pack("{so}", "metrics", samples);
}
