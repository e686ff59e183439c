#include "scheduler/cli/command.h"

#include "common/cli/terminal.h"
#include "scheduler/cli/live.h"
#include "scheduler/store/store.h"

#include <unistd.h>

bool command_connect(Invocation *call, Error *err)
{
    call->ops.db = store_open(&call->settings, err);
    return call->ops.db;
}

RunnerOptions command_runner_options(const Invocation *call, RunnerMode mode)
{
    const bool is_live =
        mode == RUNNER_FOREGROUND && terminal_is_live(STDERR_FILENO) && !log_is_quiet();
    RunnerOptions options = {mode, call->args.command->name, call->settings.parallelism,
                             .watcher = is_live ? live_show : NULL};
    cli_read(&call->args, "parallelism", &options.parallelism);
    return options;
}

bool command_start_runner(Invocation *call, RunnerMode mode, Error *err)
{
    const RunnerOptions options = command_runner_options(call, mode);
    call->runner = runner_open(&call->settings, &options, err);
    call->ops.session = call->runner ? runner_session(call->runner) : NULL;
    return call->runner;
}

void command_disconnect(Invocation *call)
{
    runner_close(call->runner);
    db_close(call->ops.db);
    call->runner = NULL;
    call->ops = (Ops){&call->settings, &call->arena};
}

bool command_print_json(json_t *result)
{
    if (!result)
        return false;
    tojson_print(result);
    json_decref(result);
    return true;
}
