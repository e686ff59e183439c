#include "scheduler/cli/foreground.h"

static bool submit(Invocation *call, const Retry *retry, bool *is_reserved, Error *err)
{
    const char *edited = state_run_has_ended(call->run->state) && !retry->uses_latest
                             ? control_find_edited_file(&call->ops, call->run)
                             : NULL;
    if (edited)
        log_warn("%s has changed since this run began; --latest would use it as it is now", edited);
    flags_warn_if_ambiguous(call, retry->task);
    if (control_retry(&call->ops, call->run, retry, is_reserved, err))
        return true;
    if (err->kind != ERROR_CONFLICT)
        return false;
    err->kind = ERROR_USAGE; /* The flag is what is at fault, so the exit code is 2. */
    return error_hint(err, "cancel it first, or leave out --latest");
}

static bool run_retry(Invocation *call, Error *err)
{
    const Args *args = &call->args;
    if (!foreground_load_run(call, err))
        return false;
    if (cli_operand(args, 1) && cli_has(args, "task"))
        return error_set(err, ERROR_USAGE, "TASK and --task both name a task; give only one");
    const Retry retry = {cli_has(args, "task") ? cli_text(args, "task") : cli_operand(args, 1),
                         cli_has(args, "latest"), cli_has(args, "queue")};
    bool runs_here = false;
    int64_t changed = 0;
    if (!submit(call, &retry, &runs_here, err) || !foreground_await_request(call, &changed, err))
        return false;

    if (!changed && state_run_has_ended(call->run->state) && !retry.uses_latest)
        log_info("no task has failed; name one to run it and all downstream again");
    else if (!runs_here)
        log_info("%s reset, for %s", text_quantity(changed, "task is", "tasks are").text,
                 retry.only_queues ? "the daemon or the next tick" : "the run's own runner");
    return (runs_here ? foreground_print_result : foreground_print_run)(call, call->run->id, err);
}

static const Option options[] = {
    {"task", "TASK", .help = "the same as the operand"},
    {"latest", .help = "use the DAG file as it is now, not as it was when the run began"},
    {"queue", .help = "leave the work to the daemon or the next tick, and return"},
    {0},
};

const RotaCommand retry_command = {
    {
        .name = "retry",
        .operands = "RUN [TASK]",
        .summary = "Run the failed tasks again, or one task and all downstream of it",
        .details = FLAGS_RUN_HELP
        "\n"
        "The tasks get their retries afresh. The work is done here, in the foreground,\n"
        "unless another runner has the run in hand.\n\n"
        "  rota retry nightly\n"
        "  rota retry 42 'scores[flickr]'",
        .options = {flags_target, options, flags_runner},
        .synonyms = (const char *const[]){"clear", "rerun", "restart", NULL},
    },
    run_retry,
};
