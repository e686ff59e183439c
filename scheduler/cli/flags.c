#include "scheduler/cli/flags.h"

#include "scheduler/cli/shipped.h"

const Option flags_runner[] = {
    {"parallelism", "N", .help = "run at most this many tasks at once (default 16)",
     .type = {VALUE_INTEGER, 1, 4096}},
    {0},
};

const Option flags_target[] = {
    {"run", "N", .help = "the run with this number", .type = {VALUE_INTEGER, 1, 9e15}},
    {"date", "TIME", .help = "the latest run with this logical date, or on this day"},
    {0},
};

const Option flags_manual[] = {
    {"date", "TIME", .help = "the logical date, instead of now"},
    {"param", "K=V", .help = "give a parameter a value", .repeats = true, .letter = 'p'},
    {0},
};

bool flags_load_run(Invocation *call, Error *err)
{
    const Args *args = &call->args;
    const RunTarget target = {cli_operand(args, 0), cli_integer(args, "run"),
                              cli_text(args, "date")};
    if (target.id && target.date) {
        error_set(err, ERROR_USAGE, "--run and --date both name a run");
        return error_hint(err, "give only one of them");
    }
    call->run = target_load_run(&call->ops, &target, err);
    return call->run;
}

void flags_warn_if_ambiguous(Invocation *call, const char *task)
{
    const Run *run = call->run;
    TaskTarget target;
    if (!target_find_task(run, run->dag, task, &target, &(Error){0}) || target.other == NO_ITEM)
        return;
    const size_t position = (size_t)(target.task - run->dag->tasks);
    log_warn("%s fits more than one item: taking %s, and not %s", task,
             run_label(&call->arena, run, position, target.item),
             run_label(&call->arena, run, position, target.other));
}

bool flags_read_time(const Args *args, const char *option, const Dag *dag, Timestamp *time,
                     Error *err)
{
    return !cli_has(args, option) ||
           zone_parse_time(dag->zone, cli_text(args, option), time, err) ||
           error_prefix(err, "--%s", option);
}

/* The manual runs the examples by name, but a new folder does not have them. Returns false. */
static bool hint_at_example(Invocation *call, const char *name, Error *err)
{
    for (const EmbeddedFile *file = scheduler_files; file->path; file++) {
        const char *example = shipped_example_name(&call->arena, file);
        if (example && catalog_could_define(example, name) &&
            !catalog_find_file(&call->arena, &call->settings, example) &&
            !catalog_find_file(&call->arena, &call->settings, name))
            error_hint(err, "\"rota init %s\" copies in the example of that name", example);
    }
    return false;
}

bool flags_read_manual(Invocation *call, Error *err)
{
    const Args *args = &call->args;
    const Dag *dag = catalog_find(&call->arena, &call->settings, cli_operand(args, 0), err);
    if (!dag)
        return hint_at_example(call, cli_operand(args, 0), err);
    ManualRun *manual = &call->manual;
    *manual = (ManualRun){dag, clock_now() / SECOND * SECOND};
    const char *task = cli_text(args, "task");
    return flags_read_time(args, "date", dag, &manual->date, err) &&
           (!task || (manual->only_task = dag_require_task(dag, task, err))) &&
           (manual->params = dag_merge_params(dag, cli_texts(args, "param"), err));
}
