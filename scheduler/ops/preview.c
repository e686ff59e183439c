#include "scheduler/ops/preview.h"

/* `item_name` is NULL unless the task is rendered for one of its items. */
static bool render_one(const TemplateContext *task, const char *item_name, PreviewSink *sink,
                       void *context, Error *err)
{
    Arena arena = {0};
    RenderedTask rendered;
    const char *name = task->task->name;
    const char *label = item_name ? arena_printf(&arena, "%s[%s]", name, item_name) : name;
    const bool ok =
        template_render_task(&arena, task, &rendered, err) || error_prefix(err, "task %s", label);
    if (ok)
        sink(label, task, &rendered, context);
    arena_free(&arena);
    return ok;
}

static bool render_items(TemplateContext task, PreviewSink *sink, void *context, Error *err)
{
    const ForEachKind kind = task.task->for_each.kind;
    if (kind == FOR_EACH_NONE || kind == FOR_EACH_OUTPUT)
        return render_one(&task, NULL, sink, context, err);
    json_t *items = template_for_each(&task, err);
    Arena arena = {0};
    const char *const *names = item_names_make(&arena, items);
    bool ok = items != NULL;
    for (size_t i = 0; ok && i < json_array_size(items); i++) {
        task.item = json_array_get(items, i);
        task.item_index = (int64_t)i;
        ok = render_one(&task, names[i], sink, context, err);
    }
    arena_free(&arena);
    json_decref(items);
    return ok;
}

bool preview_render(const ManualRun *manual, PreviewSink *sink, void *context, Error *err)
{
    const Dag *dag = manual->dag;
    TemplateContext task = {
        .dag = dag,
        .run_id = "0",
        .try_number = 1,
        .logical_date = manual->date,
        .data_interval = schedule_interval(&dag->schedule, manual->date),
        .params = manual->params,
        .item_index = NO_ITEM,
        .is_preview = true,
    };
    for (task.task = dag->tasks; task.task < dag->tasks + dag->task_count; task.task++)
        if ((!manual->only_task || manual->only_task == task.task) &&
            !render_items(task, sink, context, err))
            return false;
    return true;
}

static void add_task_json(const char *label, const TemplateContext *task,
                          const RenderedTask *rendered, void *list)
{
    json_t *env = json_object();
    for (size_t i = 0; i < rendered->env.count; i++)
        json_object_set_new(env, rendered->env.items[i].name,
                            tojson_text(rendered->env.items[i].value));
    json_t *command = rendered->command.count ? tojson_texts(rendered->command) : NULL;
    json_array_append_new(list,
                          json_pack("{ss ss so? ss so? so so so so so}", "task", task->task->name,
                                    "name", label, "item", json_deep_copy(task->item), "kind",
                                    task->task->kind->name, "command", command, "shell",
                                    tojson_text(rendered->shell), "sql", tojson_text(rendered->sql),
                                    "parameters", tojson_texts(rendered->parameters), "env", env,
                                    "cwd", tojson_text(rendered->cwd)));
}

json_t *preview_json(const ManualRun *manual, Error *err)
{
    json_t *tasks = json_array();
    if (preview_render(manual, add_task_json, tasks, err))
        return json_pack("{ss so sO so sb}", "dag", manual->dag->name, "logical_date",
                         tojson_time(manual->date), "params", manual->params, "tasks", tasks,
                         "dry_run", true);
    json_decref(tasks);
    return NULL;
}
