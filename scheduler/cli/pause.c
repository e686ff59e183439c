#include "scheduler/cli/command.h"

static bool run_either(Invocation *call, Error *err)
{
    const bool pauses = call->args.command == &pause_command.command;
    TextList dags;
    if (!command_connect(call, err) ||
        !target_find_dags(&call->ops, call->args.operands, &dags, err))
        return false;
    for (size_t i = 0; i < dags.count; i++) {
        if (!control_set_paused(&call->ops, dags.items[i], pauses, err))
            return false;
        log_info("%s %s", dags.items[i], pauses ? "is paused" : "follows its schedule");
    }
    return !call->json || command_print_json(control_paused_json(dags, pauses));
}

const RotaCommand pause_command = {
    {
        .name = "pause",
        .operands = "DAG...",
        .summary = "Keep the schedule and assets from starting runs of a DAG",
        .details = "Runs that exist carry on, and runs can still be started by hand.",
    },
    run_either,
};

const RotaCommand resume_command = {
    {
        .name = "resume",
        .operands = "DAG...",
        .summary = "Let a paused DAG follow its schedule again",
        .details = "With catchup every tick that was missed then runs, and without it the latest.",
        .synonyms = (const char *const[]){"unpause", NULL},
    },
    run_either,
};
