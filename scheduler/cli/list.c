#include "scheduler/cli/command.h"
#include "scheduler/cli/display.h"
#include "scheduler/ops/dags.h"

static void add_dag(Table *table, const Dag *dag)
{
    Buf schedule = {0};
    for (size_t i = 0; i < dag->assets.count; i++)
        buf_printf(&schedule, "%s%s", i ? ", " : "after ", dag->assets.items[i]);
    if (dag->schedule.kind != SCHEDULE_NONE)
        buf_add(&schedule, dag->schedule.text);
    const Timestamp next = dags_next_tick(dag);
    display_add_text(table, dag->name);
    display_add_text(table, schedule.length ? schedule.data : "manual");
    display_add_text(table, next == TIMESTAMP_NONE ? "-" : zone_format(dag->zone, next).text);
    table_add(table, "%zu", dag->task_count);
    display_add_text(table, dag->description);
    buf_free(&schedule);
}

static void print_table(const Catalog *catalog, TextList tags)
{
    Table table = {0};
    for (size_t i = 0; i < catalog->dag_count; i++) {
        if (!dags_has_tags(catalog->dags[i], tags))
            continue;
        if (!table.count)
            table_init(&table, (const char *const[]){"DAG", "SCHEDULE", "NEXT TICK", ">TASKS",
                                                     "DESCRIPTION", NULL});
        add_dag(&table, catalog->dags[i]);
    }
    if (table.count)
        table_print(&table);
    else if (catalog->dag_count)
        log_info("no DAG has %s", tags.count > 1 ? "all of these tags" : "this tag");
    else if (!catalog->file_count)
        log_info("there are no DAG files in %s", catalog->folder);
}

static bool run_list(Invocation *call, Error *err)
{
    Catalog catalog;
    const bool ok = catalog_load(&catalog, &call->settings, err);
    if (ok && call->json)
        command_print_json(dags_list_json(&catalog, cli_texts(&call->args, "tag")));
    else if (ok)
        print_table(&catalog, cli_texts(&call->args, "tag"));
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
