#include "common/base/log.h"
#include "scheduler/cli/foreground.h"
#include "scheduler/ops/target.h"

static const char *const marks[] = {"success", "failed", "skipped", NULL};

static bool read_request(const Args *args, const Run *run, Request *request, Error *err)
{
    const bool names_task = args->operands.count == 3;
    const char *word = cli_operand(args, args->operands.count - 1);
    int choice = 0;
    TargetTask target;
    if (!value_parse(&(ValueType){VALUE_CHOICE, .choices = marks}, word, &choice, err))
        return error_prefix(err, "the state comes last");
    if (!target_find_task(run, run->dag, names_task ? cli_operand(args, 1) : NULL, &target, err))
        return false;
    *request = (Request){ACTION_MARK, names_task ? target.task->name : NULL, target.item,
                         state_parse_task(marks[choice]), requests_user()};
    if (names_task || request->state != TASK_SKIPPED)
        return true;
    error_set(err, ERROR_USAGE, "only a task can be skipped");
    return error_hint(err, "name one, or use \"rota cancel\"");
}

static bool mark(Invocation *call, Runner *runner, const Run *run, Error *err)
{
    Request request;
    Transaction tx = {0};
    RunnerReport report;
    const bool ok = read_request(&call->args, run, &request, err) &&
                    drive_request(runner, &tx, run, &request, &report, err);
    transaction_free(&tx);
    if (ok && !report.request.changed)
        log_info("it is in that state already");
    return ok && drive_print_run(call, runner_session(runner)->db, run->id, err);
}

static bool run_mark(Invocation *call, Error *err)
{
    return drive_on_target(call, mark, err);
}

const RotaCommand mark_command = {
    {
        .name = "mark",
        .operands = "RUN [TASK] STATE",
        .summary = "Set a task or a whole run to success, failed or skipped",
        .details = TARGET_HELP
        "\n"
        "A try that is running is stopped, and its result is ignored. Tasks that failed\n"
        "downstream are reset, so the run goes on with the next tick or \"rota retry\".\n\n"
        "  rota mark nightly load success",
        .options = {target_options},
    },
    run_mark,
};
