#include "scheduler/ops/prune.h"

#include "common/base/stop.h"
#include "scheduler/cli/command.h"

#include <stdio.h>

static bool run_prune(Invocation *call, Error *err)
{
    Duration age = call->settings.retention;
    cli_read(&call->args, "older-than", &age);
    stop_install();
    if (!command_connect(call, err))
        return false;
    PruneScope scope = {.before = clock_now() - age, .is_dry_run = cli_has(&call->args, "dry-run")};
    const char *operand = cli_operand(&call->args, 0);
    PruneResult pruned;
    if ((operand && !(scope.dag = target_find_dag(&call->ops, operand, err))) ||
        !prune_history(&call->ops, &scope, &pruned, err))
        return false;

    json_t *result = prune_json(&scope, &pruned);
    if (call->json)
        tojson_print(result);
    else
        puts(pruned.summary);
    /* When a DAG runs this command, the result is the task's output. */
    const char *output = settings_getenv("ROTA_OUTPUT");
    const bool ok = !output || json_dump_file(result, output, JSON_COMPACT) == 0 ||
                    error_from_errno(err, "cannot write %s", output);
    json_decref(result);
    return ok;
}

static const Option options[] = {
    {"older-than", "DURATION", .help = "instead of the setting \"retention\" (default 90d)",
     .type = {VALUE_DURATION}},
    {"dry-run", .help = "count what would go, and remove nothing"},
    {0},
};

const RotaCommand prune_command = {
    {
        .name = "prune",
        .operands = "[DAG]",
        .summary = "Remove runs that ended long ago, with their logs",
        .details = "Each DAG keeps its latest run. A pruned tick is not scheduled again.",
        .options = {options},
    },
    run_prune,
};
