#include "scheduler/cli/foreground.h"
#include "scheduler/ops/target.h"

#include <inttypes.h>

static bool cancel(Invocation *call, Runner *runner, const Run *run, Error *err)
{
    if (state_run_has_ended(run->state) && run->state != RUN_CANCELLED) {
        error_set(err, ERROR_FAILED, "%s #%" PRId64 " has ended already: %s", run->dag->name,
                  run->id, state_run_names[run->state]);
        return error_hint(err, "\"rota status %s\" lists its other runs", run->dag->name);
    }
    const Request request = {ACTION_CANCEL, .item = NO_ITEM, .user = requests_user()};
    Transaction tx = {0};
    RunnerReport report;
    const bool ok = drive_request(runner, &tx, run, &request, &report, err);
    transaction_free(&tx);
    return ok && drive_print_run(call, runner_session(runner)->db, run->id, err);
}

static bool run_cancel(Invocation *call, Error *err)
{
    return drive_on_target(call, cancel, err);
}

const RotaCommand cancel_command = {
    {
        .name = "cancel",
        .operands = "RUN",
        .summary = "Stop a run, and return once its processes and queries are gone",
        .details = TARGET_HELP
        "\n"
        "Tasks get SIGTERM, and SIGKILL after kill_grace. \"rota retry\" resumes the run.",
        .options = {target_options},
        .synonyms = (const char *const[]){"stop", "kill", "abort", NULL},
    },
    run_cancel,
};
