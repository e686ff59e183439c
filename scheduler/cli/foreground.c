#include "scheduler/cli/foreground.h"

#include "scheduler/cli/display.h"
#include "scheduler/ops/logs.h"

#include <inttypes.h>
#include <stdio.h>

#define LOG_LINES_SHOWN 20

bool foreground_load_run(Invocation *call, Error *err)
{
    return command_start_runner(call, RUNNER_FOREGROUND, err) && flags_load_run(call, err);
}

bool foreground_run_manual(Invocation *call, int64_t *id, Error *err)
{
    return command_start_runner(call, RUNNER_FOREGROUND, err) &&
           control_trigger(&call->ops, &call->manual, id, err) &&
           runner_run(call->runner, &(RunnerReport){0}, err);
}

bool foreground_await_request(Invocation *call, int64_t *changed, Error *err)
{
    RunnerReport report;
    runner_await_requests(call->runner);
    if (!runner_run(call->runner, &report, err))
        return false;
    *changed = report.request.changed;
    if (report.request.is_answered)
        return true;
    error_set(err, ERROR_STOPPED, "stopped before the run's runner answered");
    return error_hint(err, "the request stands, and takes effect when a runner sees it");
}

static void print_status(const Invocation *call, const RunStatus *status)
{
    if (!call->json) {
        display_run(status, false);
        return;
    }
    json_t *result = status_json(status);
    if (call->args.command == &run_command.command)
        json_object_set_new(result, "dry_run", json_false());
    command_print_json(result);
}

bool foreground_print_run(Invocation *call, int64_t id, Error *err)
{
    RunStatus status;
    if (!status_load(&call->ops, id, &status, err))
        return false;
    print_status(call, &status);
    run_free(status.run);
    return true;
}

static bool require_success(const RunStatus *status, Error *err)
{
    const Run *run = status->run;
    if (run->state == RUN_SUCCESS)
        return true;
    if (!state_run_has_ended(run->state)) {
        error_set(err, ERROR_FAILED, "%s #%" PRId64 " has not ended: it %s", run->dag->name,
                  run->id, status->waiting ? status->waiting : "is left to the next tick");
        return error_hint(err, "retry or mark the run that it waits for, or cancel this one");
    }
    error_set(err, ERROR_FAILED, "%s #%" PRId64 " %s", run->dag->name, run->id,
              run->state == RUN_FAILED ? "failed" : "was cancelled");
    return error_hint(err,
                      "\"rota logs %s\" shows its logs, and \"rota retry %s\" runs what is left",
                      DB_INT(run->id), DB_INT(run->id));
}

bool foreground_print_result(Invocation *call, int64_t id, Error *err)
{
    RunStatus status;
    if (!status_load(&call->ops, id, &status, err))
        return false;
    print_status(call, &status);
    const TryRecord *failure = logs_find_failure(&call->ops, status.run);
    if (failure && failure->log_tail && *failure->log_tail) {
        const char *text = logs_last_lines(failure->log_tail, LOG_LINES_SHOWN);
        fflush(stdout);
        fprintf(stderr, "\nThe log of %s ends:\n%s%s\n",
                logs_label(&call->arena, status.run, failure), text,
                text_ends_with(text, "\n") ? "" : "\n");
    }
    const bool ok = require_success(&status, err);
    run_free(status.run);
    return ok;
}
