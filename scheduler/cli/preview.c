#include "scheduler/cli/preview.h"

#include "common/text/tojson.h"

#include <stdio.h>
#include <string.h>

static json_t *task_json(const TemplateContext *context, const RenderedTask *rendered)
{
    const Task *task = context->task;
    json_t *env = json_object();
    for (size_t i = 0; i < rendered->env.count; i++)
        json_object_set_new(env, rendered->env.items[i].name,
                            tojson_text(rendered->env.items[i].value));
    return json_pack(
        "{ss so ss so so so so so so}", "task", task->name, "item",
        context->item ? json_deep_copy(context->item) : json_null(), "kind", task->kind->name,
        "command", rendered->command.count ? tojson_texts(rendered->command) : json_null(), "shell",
        tojson_text(rendered->shell), "sql", tojson_text(rendered->sql), "parameters",
        tojson_texts(rendered->parameters), "env", env, "cwd", tojson_text(rendered->cwd));
}

static void add_heading(Buf *out, Arena *arena, const TemplateContext *context)
{
    const Task *task = context->task;
    buf_printf(
        out, "# %s",
        run_label(arena, task->name, context->item ? context->item_index : NO_ITEM, context->item));
    if (task->for_each.kind && !context->item)
        buf_printf(out, ", for each of %s", task->for_each.text);
    for (size_t i = 0; i < task->dependencies.count; i++)
        buf_printf(out, "%s%s", i ? ", " : ", after ",
                   context->dag->tasks[task->dependencies.items[i]].name);
    buf_add(out, task->kind->runs_nothing ? " (runs nothing)\n" : "\n");
}

static void add_text(Buf *out, const TemplateContext *context, const RenderedTask *rendered)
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

/* Adds to `json`, or prints if that is NULL. */
static bool preview_instance(const TemplateContext *context, json_t *json, Error *err)
{
    Arena arena = {0};
    Buf text = {0};
    RenderedTask rendered;
    const bool ok = template_render_task(&arena, context, &rendered, err) ||
                    error_prefix(err, "task %s", context->task->name);
    if (ok && json) {
        json_array_append_new(json, task_json(context, &rendered));
    } else if (ok) {
        add_heading(&text, &arena, context);
        add_text(&text, context, &rendered);
        puts(buf_text(&text));
    }
    buf_free(&text);
    arena_free(&arena);
    return ok;
}

static bool preview_task(TemplateContext context, json_t *json, Error *err)
{
    const ForEachKind kind = context.task->for_each.kind;
    if (kind == FOR_EACH_NONE || kind == FOR_EACH_OUTPUT)
        return preview_instance(&context, json, err);
    json_t *items = template_for_each(&context, err);
    bool ok = items != NULL;
    for (size_t i = 0; ok && i < json_array_size(items); i++) {
        context.item = json_array_get(items, i);
        context.item_index = (int64_t)i;
        ok = preview_instance(&context, json, err);
    }
    json_decref(items);
    return ok;
}

bool preview_print(const ManualRun *manual, bool as_json, Error *err)
{
    const Dag *dag = manual->dag;
    TemplateContext context = {
        .dag = dag,
        .run_id = "0",
        .try_number = 1,
        .logical_date = manual->date,
        .data_interval = schedule_interval(&dag->schedule, manual->date),
        .params = manual->params,
        .item_index = NO_ITEM,
        .is_preview = true,
    };
    json_t *tasks = as_json ? json_array() : NULL;
    bool ok = true;
    for (context.task = dag->tasks; ok && context.task < dag->tasks + dag->task_count;
         context.task++)
        if (!manual->only_task || manual->only_task == context.task)
            ok = preview_task(context, tasks, err);
    if (ok && as_json) {
        command_print_json(json_pack("{ss so sO sO sb}", "dag", dag->name, "logical_date",
                                     tojson_time(manual->date), "params", manual->params, "tasks",
                                     tasks, "dry_run", true));
    }
    json_decref(tasks);
    return ok;
}
