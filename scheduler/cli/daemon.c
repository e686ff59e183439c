#include "common/base/stop.h"
#include "scheduler/cli/flags.h"

#define LONGEST_PAUSE (30 * SECOND)

static bool run_daemon(Invocation *call, Error *err)
{
    /* A database that is missing at the start is an error. One that goes away is waited for. */
    if (!command_start_runner(call, RUNNER_DAEMON, err))
        return false;
    log_info("following the schedules in %s", call->settings.dags);
    for (Duration pause = 0;; command_start_runner(call, RUNNER_DAEMON, err)) {
        pause = call->runner ? 100 * MILLISECOND : MIN(2 * pause, LONGEST_PAUSE);
        const bool ok = call->runner && runner_run(call->runner, &(RunnerReport){0}, err);
        command_disconnect(call);
        if (ok || stop_requested())
            return true;
        if (err->kind != ERROR_CONNECTION)
            return false;
        log_warn("%s; starting afresh in %s", err->message, duration_format(pause).text);
        if (!stop_sleep(pause, err))
            return true;
    }
}

const RotaCommand daemon_command = {
    {
        .name = "daemon",
        .summary = "Follow the schedules until stopped",
        .details = "It notices edited DAG files, and starts triggered runs at once. On SIGTERM it\n"
                   "starts nothing more, and gives running tries shutdown_grace to finish.",
        .options = {flags_runner},
        .synonyms = (const char *const[]){"scheduler", NULL},
    },
    run_daemon,
};
