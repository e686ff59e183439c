#include "scheduler/cli/foreground.h"

static const char *const states[] = {"success", "failed", "skipped", NULL};

static bool run_mark(Invocation *call, Error *err)
{
    const TextList *words = &call->args.operands;
    int choice = 0;
    int64_t changed = 0;
    if (!foreground_load_run(call, err))
        return false;
    if (!value_parse(&(ValueType){VALUE_CHOICE, .choices = states}, words->items[words->count - 1],
                     &choice, err))
        return error_prefix(err, "the state comes last");
    const char *task = words->count == 3 ? words->items[1] : NULL;
    flags_warn_if_ambiguous(call, task);
    if (!control_mark(&call->ops, call->run, task, state_parse_task(states[choice]), err) ||
        !foreground_await_request(call, &changed, err))
        return false;
    if (!changed)
        log_info("it is in that state already");
    return foreground_print_run(call, call->run->id, err);
}

const RotaCommand mark_command = {
    {
        .name = "mark",
        .operands = "RUN [TASK] STATE",
        .summary = "Set a task or a whole run to success, failed or skipped",
        .details = FLAGS_RUN_HELP
        "\n"
        "A try that is running is stopped, and its result is ignored. Tasks that failed\n"
        "downstream are reset, so the run goes on with the next tick or \"rota retry\".\n\n"
        "  rota mark nightly load success",
        .options = {flags_target},
    },
    run_mark,
};
