#include "scheduler/cli/foreground.h"
#include "scheduler/ops/preview.h"

#include <stdio.h>

static void add_heading(Buf *out, const char *label, const TemplateContext *context)
{
    const Task *task = context->task;
    buf_printf(out, "# %s", label);
    if (task->for_each.kind && !context->item)
        buf_printf(out, ", for each of %s", task->for_each.text);
    for (size_t i = 0; i < task->dependencies.count; i++)
        buf_printf(out, "%s%s", i ? ", " : ", after ",
                   context->dag->tasks[task->dependencies.items[i]].name);
    buf_add(out, task->kind->runs_nothing ? " (runs nothing)\n" : "\n");
}

static void add_script(Buf *out, const TemplateContext *context, const RenderedTask *rendered)
{
    const Task *task = context->task;
    if (task->cwd) {
        buf_add(out, "cd ");
        text_add_shell_word(out, rendered->cwd);
        buf_add_char(out, '\n');
    }
    for (size_t i = 0; i < rendered->env.count; i++) {
        buf_printf(out, "export %s=", rendered->env.items[i].name);
        text_add_shell_word(out, rendered->env.items[i].value);
        buf_add_char(out, '\n');
    }
    for (size_t i = 0; i < rendered->parameters.count; i++)
        buf_printf(out, "-- $%zu: %s\n", i + 1,
                   rendered->parameters.items[i] ? rendered->parameters.items[i] : "NULL");
    for (size_t i = 0; i < rendered->command.count; i++) {
        buf_add(out, i ? " " : "");
        text_add_shell_word(out, rendered->command.items[i]);
    }
    if (rendered->shell || rendered->sql)
        buf_add(out, rendered->sql ? rendered->sql : rendered->shell);
    buf_add(out, text_ends_with(buf_text(out), "\n") ? "" : "\n");
}

static void print_task(const char *label, const TemplateContext *context,
                       const RenderedTask *rendered, void *unused)
{
    (void)unused;
    Buf text = {0};
    add_heading(&text, label, context);
    add_script(&text, context, rendered);
    puts(text.data);
    buf_free(&text);
}

static bool run_run(Invocation *call, Error *err)
{
    if (!flags_read_manual(call, err))
        return false;
    if (cli_has(&call->args, "dry-run"))
        return call->json ? command_print_json(preview_json(&call->manual, err))
                          : preview_render(&call->manual, print_task, NULL, err);
    int64_t id = 0;
    return foreground_run_manual(call, &id, err) && foreground_print_result(call, id, err);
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
        .options = {flags_manual, options, flags_runner},
    },
    run_run,
};
