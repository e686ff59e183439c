#include "scheduler/ops/metrics.h"

#include "common/base/file.h"
#include "scheduler/cli/command.h"

#include <stdio.h>
#include <string.h>

static bool run_metrics(Invocation *call, Error *err)
{
    const char *folder_error = NULL;
    const Gauge *gauges =
        command_connect(call, err) ? metrics_read(&call->ops, &folder_error, err) : NULL;
    if (folder_error)
        log_info("%s", folder_error);
    if (!gauges)
        return false;

    json_t *json = call->json ? metrics_json(gauges) : NULL;
    char *body = json ? tojson_dump(json, JSON_INDENT(2)) : metrics_format(gauges);
    const char *text = arena_printf(&call->arena, "%s%s", body, json ? "\n" : "");
    json_decref(json);
    free(body);
    const char *path = cli_text(&call->args, "output");
    if (!text_equal(path, "-"))
        return file_replace(path, text, strlen(text), err);
    fputs(text, stdout);
    return true;
}

static const Option options[] = {
    {"output", "FILE", .help = "replace this file, in one step; - is stdout", .fallback = "-",
     .letter = 'o'},
    {0},
};

const RotaCommand metrics_command = {
    {
        .name = "metrics",
        .summary = "Print the state of DAGs, pools, alerts and runners as Prometheus text",
        .details = "For node_exporter's textfile collector, every minute:\n\n"
                   "  rota metrics --output /var/lib/prometheus/node-exporter/rota.prom",
        .options = {options},
    },
    run_metrics,
};
