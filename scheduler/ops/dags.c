#include "scheduler/ops/dags.h"

bool dags_has_tags(const Dag *dag, TextList tags)
{
    for (size_t i = 0; i < tags.count; i++)
        if (!text_list_contains(&dag->tags, tags.items[i]))
            return false;
    return true;
}

Timestamp dags_next_tick(const Dag *dag)
{
    const Timestamp tick = dag_next_tick(dag, clock_now());
    return tick == TIMESTAMP_NEVER ? TIMESTAMP_NONE : tick;
}

static json_t *dag_json(const Dag *dag)
{
    return json_pack("{so so so so so so so so sI so}", "dag", tojson_text(dag->name), "file",
                     tojson_text(dag->file), "description", tojson_text(dag->description), "tags",
                     tojson_texts(dag->tags), "schedule",
                     tojson_text(dag->schedule.kind == SCHEDULE_NONE ? NULL : dag->schedule.text),
                     "assets", tojson_texts(dag->assets), "timezone",
                     tojson_text(zone_name(dag->zone)), "next_tick",
                     tojson_time(dags_next_tick(dag)), "task_count", (json_int_t)dag->task_count,
                     "params", dag_default_params(dag));
}

json_t *dags_broken_json(const Catalog *catalog, const char *path_key)
{
    json_t *broken = json_array();
    for (size_t i = 0; i < catalog->file_count; i++) {
        const DagFile *file = &catalog->files[i];
        if (file->error)
            json_array_append_new(broken, json_pack("{so so}", path_key, tojson_text(file->path),
                                                    "error", tojson_text(file->error)));
    }
    return broken;
}

json_t *dags_list_json(const Catalog *catalog, TextList tags)
{
    json_t *dags = json_array();
    for (size_t i = 0; i < catalog->dag_count; i++)
        if (dags_has_tags(catalog->dags[i], tags))
            json_array_append_new(dags, dag_json(catalog->dags[i]));
    return json_pack("{so so}", "dags", dags, "broken", dags_broken_json(catalog, "file"));
}

json_t *dags_graph_json(const Dag *dag)
{
    json_t *tasks = json_array();
    for (const Task *task = dag->tasks; task < dag->tasks + dag->task_count; task++) {
        json_t *parents = json_array();
        for (size_t i = 0; i < task->dependencies.count; i++)
            json_array_append_new(parents,
                                  json_string(dag->tasks[task->dependencies.items[i]].name));
        json_array_append_new(
            tasks, json_pack("{ss ss so ss ss? sI}", "task", task->name, "kind", task->kind->name,
                             "dependencies", parents, "trigger_rule",
                             dag_trigger_rules[task->trigger_rule], "for_each", task->for_each.text,
                             "priority", (json_int_t)task->priority));
    }
    return json_pack("{ss so}", "dag", dag->name, "tasks", tasks);
}

json_t *dags_ticks_json(const Dag *dag, Timestamp from, int64_t count)
{
    json_t *ticks = json_array();
    while (count-- && (from = dag_next_tick(dag, from)) != TIMESTAMP_NEVER)
        json_array_append_new(ticks, tojson_time(from));
    return json_pack("{ss ss so}", "dag", dag->name, "timezone", zone_name(dag->zone), "ticks",
                     ticks);
}
