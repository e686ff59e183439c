#include "common/base/log.h"
#include "common/base/stop.h"
#include "scheduler/cli/foreground.h"

#define LONGEST_PAUSE (30 * SECOND)

static bool run_daemon(Invocation *call, Error *err)
{
    /* A database that is wrong from the start is an error; one that goes away is waited for. */
    Runner *runner = drive_open(call, RUNNER_DAEMON, err);
    if (!runner)
        return false;
    log_info("following the schedules in %s", call->settings.dags);
    for (Duration pause = 0;; runner = drive_open(call, RUNNER_DAEMON, err)) {
        RunnerReport report;
        pause = runner ? 100 * MILLISECOND : MIN(2 * pause, LONGEST_PAUSE);
        const bool ok = runner && runner_run(runner, &report, err);
        runner_close(runner);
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
        .options = {drive_options},
        .synonyms = (const char *const[]){"scheduler", NULL},
    },
    run_daemon,
};
