#include "scheduler/cli/foreground.h"
#include "scheduler/cli/preview.h"

static bool run_now(Invocation *call, const ManualRun *manual, Error *err)
{
    int64_t id = 0;
    Runner *runner = drive_open(call, RUNNER_FOREGROUND, err);
    const bool ok = runner && drive_manual(runner, manual, &id, err) &&
                    drive_conclude(call, runner_session(runner)->db, id, err);
    runner_close(runner);
    return ok;
}

static bool run_run(Invocation *call, Error *err)
{
    ManualRun manual;
    const bool ok = drive_read_manual(call, &manual, err) &&
                    (cli_has(&call->args, "dry-run") ? preview_print(&manual, call->json, err)
                                                     : run_now(call, &manual, err));
    json_decref(manual.params);
    return ok;
}

static const Option options[] = {
    {"task", "TASK", .help = "run only this task, with the outputs of earlier runs"},
    {"dry-run", .help = "show the commands in order, and run nothing"},
    {0},
};

const RotaCommand run_command = {
    {
        .name = "run",
        .operands = "DAG",
        .summary = "Run a DAG now, in the foreground",
        .details =
            "DAG is a name or a file. Ctrl-C cancels the run. The exit code is 1 unless the\n"
            "run succeeds.\n\n"
            "  rota run nightly --date 2026-03-09 --param jobs=4",
        .options = {drive_manual_options, options, drive_options},
    },
    run_run,
};
