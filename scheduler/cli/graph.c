#include "scheduler/cli/command.h"
#include "scheduler/cli/display.h"
#include "scheduler/ops/dags.h"

#include <stdio.h>

enum {
    WRAP_AFTER_BYTES = 30
};

typedef enum {
    FORMAT_TEXT,
    FORMAT_DOT,
    FORMAT_MERMAID,
} Format;

static const char *const formats[] = {"text", "dot", "mermaid", NULL};

static void add_notes(Table *table, const Task *task)
{
    Buf notes = {0};
    if (task->for_each.kind != FOR_EACH_NONE)
        buf_printf(&notes, ", for each of %s", task->for_each.text);
    if (task->trigger_rule != TRIGGER_ALL_SUCCESS)
        buf_printf(&notes, ", %s", dag_trigger_rules[task->trigger_rule]);
    if (task->sensor.enabled)
        buf_add(&notes, ", sensor");
    if (task->allow_failure)
        buf_add(&notes, ", may fail");
    if (task->pool)
        buf_printf(&notes, ", pool %s", task->pool);
    if (task->executor != EXECUTOR_LOCAL)
        buf_printf(&notes, ", on %s", dag_executors[task->executor]);
    table_add(table, "%s%s", task->kind->name, buf_text(&notes));
    buf_free(&notes);
}

/* Adds one row, or several if the list of the task's parents is long. */
static void add_rows(Table *table, const Dag *dag, const Task *task, size_t stage)
{
    const IndexList parents = task->dependencies;
    size_t shown = 0;
    do {
        const bool is_first = shown == 0;
        Buf after = {0};
        while (shown < parents.count && after.length < WRAP_AFTER_BYTES) {
            buf_separate(&after, " ");
            buf_add(&after, dag->tasks[parents.items[shown++]].name);
            buf_add(&after, shown < parents.count ? "," : "");
        }
        display_add_text(table, is_first ? text_count((int64_t)stage).text : "");
        display_add_text(table, is_first ? task->name : "");
        display_add_text(table, buf_text(&after));
        if (is_first)
            add_notes(table, task);
        else
            display_add_text(table, NULL);
        buf_free(&after);
    } while (shown < parents.count);
}

typedef struct {
    size_t stage; /* the length of the longest chain that ends in the task */
    size_t task;
} StagedTask;

static int compare_stages(const void *left, const void *right)
{
    const StagedTask *a = left;
    const StagedTask *b = right;
    return a->stage != b->stage ? (a->stage > b->stage ? 1 : -1)
                                : (a->task > b->task) - (a->task < b->task);
}

static void print_text(Arena *arena, const Dag *dag)
{
    StagedTask *rows = arena_alloc(arena, dag->task_count, sizeof *rows);
    for (size_t i = 0; i < dag->task_count; i++) {
        const IndexList parents = dag->tasks[i].dependencies;
        rows[i] = (StagedTask){1, i};
        for (size_t k = 0; k < parents.count; k++)
            rows[i].stage = MAX(rows[i].stage, rows[parents.items[k]].stage + 1);
    }
    qsort(rows, dag->task_count, sizeof *rows, compare_stages);

    Table table;
    table_init(&table, (const char *const[]){">STAGE", "TASK", "AFTER", "KIND", NULL});
    for (size_t i = 0; i < dag->task_count; i++)
        add_rows(&table, dag, &dag->tasks[rows[i].task], rows[i].stage);
    table_print(&table);
}

/* A name cannot hold any character that needs escaping between the quotes of DOT or Mermaid. */
static void print_dot(const Dag *dag)
{
    printf("digraph \"%s\" {\n    rankdir=LR;\n    node [shape=box];\n", dag->name);
    for (const Task *task = dag->tasks; task < dag->tasks + dag->task_count; task++) {
        printf("    \"%s\"%s;\n", task->name,
               task->for_each.kind != FOR_EACH_NONE ? " [shape=box3d]"
               : task->kind->runs_nothing           ? " [shape=ellipse]"
                                                    : "");
        for (size_t i = 0; i < task->dependencies.count; i++) {
            printf("    \"%s\" -> \"%s\"", dag->tasks[task->dependencies.items[i]].name,
                   task->name);
            if (task->trigger_rule != TRIGGER_ALL_SUCCESS)
                printf(" [label=\"%s\"]", dag_trigger_rules[task->trigger_rule]);
            puts(";");
        }
    }
    puts("}");
}

/* Nodes are numbered, because a task's name, such as "end", may be a keyword in Mermaid. */
static void print_mermaid(const Dag *dag)
{
    puts("flowchart LR");
    for (size_t i = 0; i < dag->task_count; i++) {
        const Task *task = &dag->tasks[i];
        if (task->for_each.kind != FOR_EACH_NONE)
            printf("    t%zu[[\"%s\"]]\n", i, task->name);
        else if (task->kind->runs_nothing)
            printf("    t%zu([\"%s\"])\n", i, task->name);
        else
            printf("    t%zu[\"%s\"]\n", i, task->name);
        for (size_t k = 0; k < task->dependencies.count; k++) {
            printf("    t%zu -->", task->dependencies.items[k]);
            if (task->trigger_rule != TRIGGER_ALL_SUCCESS)
                printf("|%s|", dag_trigger_rules[task->trigger_rule]);
            printf(" t%zu\n", i);
        }
    }
}

static bool run_graph(Invocation *call, Error *err)
{
    const Dag *dag = catalog_find(&call->arena, &call->settings, cli_operand(&call->args, 0), err);
    Format format = FORMAT_TEXT;
    if (!dag)
        return false;
    cli_read(&call->args, "format", &format);
    if (call->json)
        command_print_json(dags_graph_json(dag));
    else if (format == FORMAT_DOT)
        print_dot(dag);
    else if (format == FORMAT_MERMAID)
        print_mermaid(dag);
    else
        print_text(&call->arena, dag);
    return true;
}

static const Option options[] = {
    {"format", "FORMAT", .help = "how to draw it", .type = {VALUE_CHOICE, .choices = formats},
     .fallback = "text"},
    {0},
};

const RotaCommand graph_command = {
    {
        .name = "graph",
        .operands = "DAG",
        .summary = "Show a DAG's tasks and what each waits for",
        .details = "DAG is a name or a file. Needs no database.\n\n"
                   "  rota graph nightly --format dot | dot -Tsvg > nightly.svg",
        .options = {options},
    },
    run_graph,
};
