#include "scheduler/cli/foreground.h"

#include <stdio.h>

static bool run_trigger(Invocation *call, Error *err)
{
    int64_t id = 0;
    if (!flags_read_manual(call, err) || !command_connect(call, err) ||
        !control_trigger(&call->ops, &call->manual, &id, err))
        return false;
    if (call->json)
        return foreground_print_run(call, id, err);
    log_info("queued %s #%s, for the daemon or the next tick", call->manual.dag->name, DB_INT(id));
    puts(DB_INT(id));
    return true;
}

const RotaCommand trigger_command = {
    {
        .name = "trigger",
        .operands = "DAG",
        .summary = "Queue a run for the daemon or the next tick, and print its number",
        .details = "The run takes the DAG as it is now, and starts even if the DAG is paused.",
        .options = {flags_manual},
    },
    run_trigger,
};
