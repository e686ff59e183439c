#include "scheduler/cli/flags.h"

static bool run_tick(Invocation *call, Error *err)
{
    RunnerReport report;
    if (!command_start_runner(call, RUNNER_TICK, err) || !runner_run(call->runner, &report, err))
        return false;
    command_disconnect(call);
    if (call->json)
        command_print_json(json_pack("{sI sI sI}", "success", (json_int_t)report.succeeded,
                                     "failed", (json_int_t)report.failed, "cancelled",
                                     (json_int_t)report.cancelled));
    if (!report.failed)
        return true;
    error_set(err, ERROR_FAILED, "%s failed", text_quantity(report.failed, "run", "runs").text);
    return error_hint(err, "see \"rota status\"");
}

const RotaCommand tick_command = {
    {
        .name = "tick",
        .summary = "Start what is due, adopt what is orphaned, work, and exit",
        .details =
            "It exits once no try is running and none is due within 30 seconds, with 1 if a\n"
            "run that it finished failed. Ticks may overlap. One crontab line is enough:\n\n"
            "  * * * * * rota tick --quiet",
        .options = {flags_runner},
    },
    run_tick,
};
