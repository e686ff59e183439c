#include "scheduler/cli/foreground.h"

static bool run_cancel(Invocation *call, Error *err)
{
    return foreground_load_run(call, err) && control_cancel(&call->ops, call->run, err) &&
           foreground_await_request(call, &(int64_t){0}, err) &&
           foreground_print_run(call, call->run->id, err);
}

const RotaCommand cancel_command = {
    {
        .name = "cancel",
        .operands = "RUN",
        .summary = "Stop a run, and return once its processes and queries are gone",
        .details = FLAGS_RUN_HELP
        "\n"
        "Tasks get SIGTERM, and SIGKILL after kill_grace. \"rota retry\" resumes the run.",
        .options = {flags_target},
        .synonyms = (const char *const[]){"stop", "kill", "abort", NULL},
    },
    run_cancel,
};
