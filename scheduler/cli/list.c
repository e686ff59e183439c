#include "common/base/log.h"
#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "scheduler/cli/command.h"
#include "scheduler/dag/catalog.h"

static bool is_wanted(const Dag *dag, TextList tags)
{
    for (size_t i = 0; i < tags.count; i++)
        if (!text_list_contains(&dag->tags, tags.items[i]))
            return false;
    return true;
}

static bool has_wanted(const Catalog *catalog, TextList tags)
{
    for (size_t i = 0; i < catalog->dag_count; i++)
        if (is_wanted(catalog->dags[i], tags))
            return true;
    return false;
}

static json_t *dag_to_json(const Dag *dag, Timestamp now)
{
    const Timestamp next = dag_next_tick(dag, now);
    return json_pack("{so so so so so so so so sI so}", "dag", tojson_text(dag->name), "file",
                     tojson_text(dag->file), "description", tojson_text(dag->description), "tags",
                     tojson_texts(dag->tags), "schedule",
                     tojson_text(dag->schedule.kind == SCHEDULE_NONE ? NULL : dag->schedule.text),
                     "assets", tojson_texts(dag->assets), "timezone",
                     tojson_text(zone_name(dag->zone)), "next_tick",
                     tojson_time(next == TIMESTAMP_NEVER ? TIMESTAMP_NONE : next), "task_count",
                     (json_int_t)dag->task_count, "params", dag_default_params(dag));
}

static void print_json(const Catalog *catalog, TextList tags, Timestamp now)
{
    json_t *dags = json_array();
    json_t *broken = json_array();
    for (size_t i = 0; i < catalog->dag_count; i++)
        if (is_wanted(catalog->dags[i], tags))
            json_array_append_new(dags, dag_to_json(catalog->dags[i], now));
    for (size_t i = 0; i < catalog->file_count; i++) {
        const DagFile *file = &catalog->files[i];
        if (file->error)
            json_array_append_new(broken, json_pack("{so so}", "file", tojson_text(file->path),
                                                    "error", tojson_text(file->error)));
    }
    command_print_json(json_pack("{so so}", "dags", dags, "broken", broken));
}

static void add_schedule(Table *table, const Dag *dag)
{
    Buf text = {0};
    for (size_t i = 0; i < dag->assets.count; i++)
        buf_printf(&text, "%s%s", i ? ", " : "after ", dag->assets.items[i]);
    if (dag->schedule.kind != SCHEDULE_NONE)
        buf_add(&text, dag->schedule.text);
    table_add(table, "%s", text.length ? buf_text(&text) : "manual");
    buf_free(&text);
}

static void print_table(const Catalog *catalog, TextList tags, Timestamp now)
{
    Table table;
    table_init(&table, (const char *const[]){"DAG", "SCHEDULE", "NEXT TICK", ">TASKS",
                                             "DESCRIPTION", NULL});
    for (size_t i = 0; i < catalog->dag_count; i++) {
        const Dag *dag = catalog->dags[i];
        if (!is_wanted(dag, tags))
            continue;
        const Timestamp next = dag_next_tick(dag, now);
        table_add(&table, "%s", dag->name);
        add_schedule(&table, dag);
        table_add(&table, "%s", next == TIMESTAMP_NEVER ? "-" : zone_format(dag->zone, next).text);
        table_add(&table, "%zu", dag->task_count);
        table_add(&table, "%s", dag->description ? dag->description : "");
    }
    table_print(&table);
}

static bool run_list(Invocation *call, Error *err)
{
    const TextList tags = cli_texts(&call->args, "tag");
    Catalog catalog;
    const bool ok = catalog_load(&catalog, &call->settings, err);
    if (ok && call->json)
        print_json(&catalog, tags, clock_now());
    else if (ok && has_wanted(&catalog, tags))
        print_table(&catalog, tags, clock_now());
    else if (ok && catalog.dag_count)
        log_info("no DAG has %s", tags.count > 1 ? "all of these tags" : "this tag");
    else if (ok && !catalog.file_count)
        log_info("there are no DAG files in %s", catalog.folder);
    for (size_t i = 0; i < catalog.file_count; i++)
        if (catalog.files[i].error)
            log_warn("%s does not load; \"rota check\" says why", catalog.files[i].path);
    catalog_free(&catalog);
    return ok;
}

static const Option options[] = {
    {"tag", "TAG", .help = "only DAGs with this tag", .repeats = true},
    {0},
};

const RotaCommand list_command = {
    {
        .name = "list",
        .summary = "List the DAGs, with their schedules and next ticks",
        .options = {options},
    },
    run_list,
};
