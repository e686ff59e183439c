#include "scheduler/runner/daemon.h"
#include "scheduler/cli/flags.h"

static bool run_daemon(Invocation *call, Error *err)
{
    const RunnerOptions options = command_runner_options(call, RUNNER_DAEMON);
    return daemon_run(&call->settings, &options, err);
}

const RotaCommand daemon_command = {
    {
        .name = "daemon",
        .summary = "Follow the schedules until stopped",
        .details = "It notices edited DAG files, and starts triggered runs at once. On SIGTERM it\n"
                   "starts nothing more, and gives running tries shutdown_grace to finish.\n"
                   "On SIGHUP it hands its tries over to the program and settings now on disk.",
        .options = {flags_runner},
        .synonyms = (const char *const[]){"scheduler", NULL},
    },
    run_daemon,
};
