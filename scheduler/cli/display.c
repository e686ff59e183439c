#include "scheduler/cli/display.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_ITEMS_SHOWN = 20,
    QUEUED = TASK_CANCELLED + 1, /* Items in a batch system's queue are counted as a state. */
};

Colour display_colour(const char *state)
{
    if (text_equal(state, "success"))
        return COLOUR_GREEN;
    if (text_ends_with(state, "failed"))
        return COLOUR_RED;
    if (text_equal(state, "running"))
        return COLOUR_CYAN;
    if (text_starts_with(state, "up_for") || text_equal(state, "cancelled"))
        return COLOUR_YELLOW;
    return COLOUR_DIM;
}

void display_add_text(Table *table, const char *text)
{
    table_add(table, "%s", text ? text : "");
}

void display_add_state(Table *table, const char *state)
{
    display_add_text(table, state);
    table_colour(table, display_colour(state));
}

void display_add_notes(Table *table, const char *const *notes, size_t count)
{
    Buf text = {0};
    for (size_t i = 0; i < count; i++)
        if (notes[i] && *notes[i])
            buf_printf(&text, "%s%s", text.length ? "; " : "", notes[i]);
    display_add_text(table, text.data);
    buf_free(&text);
}

ShortText display_duration(Timestamp start, Timestamp end)
{
    return start == TIMESTAMP_NONE ? (ShortText){""} : duration_format(ops_elapsed(start, end));
}

static void add_instance(Table *table, const RunStatus *status, const Instance *instance)
{
    const Task *task = &status->run->dag->tasks[instance->task];
    const InstanceStatus now = status_of_instance(status, instance);
    display_add_text(table, run_label(&table->arena, status->run, instance->task, instance->item));
    display_add_state(table, now.state);
    display_add_text(table, instance->tries ? DB_INT(instance->tries) : NULL);
    display_add_text(table, display_duration(instance->started_at, instance->ended_at).text);

    const char *const notes[] = {
        instance->cause,
        instance->state == TASK_FAILED && task->allow_failure ? "allowed to fail" : NULL,
        now.job_id ? arena_printf(&table->arena, "%s job %" PRId64 "%s%s", dag_batch_system(task),
                                  now.job_id, now.node ? " on " : "", now.node ? now.node : "")
                   : NULL,
        now.waiting,
        instance->summary,
    };
    display_add_notes(table, notes, ARRAY_LEN(notes));
}

/* Shows the items that need attention, and counts the rest by state. */
static void add_many(Table *table, const RunStatus *status, size_t task)
{
    const RunTask *run_task = &status->run->tasks[task];
    int64_t left_out[QUEUED + 1] = {0};
    for (size_t i = 0, shown = 0; i < run_task->count; i++) {
        const Instance *instance = &run_task->instances[i];
        const TaskState state = instance->state;
        if ((state == TASK_FAILED || state == TASK_RUNNING || state == TASK_UP_FOR_RETRY) &&
            shown++ < MAX_ITEMS_SHOWN)
            add_instance(table, status, instance);
        else
            left_out[status_of_instance(status, instance).is_queued ? QUEUED : state]++;
    }
    for (size_t state = 0; state < ARRAY_LEN(left_out); state++) {
        if (!left_out[state])
            continue;
        table_add(table, "%s, %s", status->run->dag->tasks[task].name,
                  text_quantity(left_out[state], "item", "items").text);
        display_add_state(table, state == QUEUED ? "queued" : state_task_names[state]);
        display_add_text(table, NULL);
        display_add_text(table, NULL);
        display_add_text(table, state == TASK_PENDING ? status->task_waiting[task] : NULL);
    }
}

static void print_heading(const Run *run)
{
    const char *state = state_run_names[run->state];
    char *name = mem_printf("%s #%" PRId64, run->dag->name, run->id);
    char *facts = mem_printf("%s  %s%s%s", zone_format(run->dag->zone, run->logical_date).text,
                             run->kind, run->started_at == TIMESTAMP_NONE ? "" : "  ",
                             display_duration(run->started_at, run->ended_at).text);
    const size_t window = terminal_width(STDOUT_FILENO);
    const bool fits = !window || strlen(name) + strlen(state) + strlen(facts) + 4 <= window;
    printf("%s%s%s  %s%s%s%s%s\n", terminal_colour(STDOUT_FILENO, COLOUR_BOLD), name,
           terminal_colour(STDOUT_FILENO, COLOUR_NONE),
           terminal_colour(STDOUT_FILENO, display_colour(state)), state,
           terminal_colour(STDOUT_FILENO, COLOUR_NONE), fits ? "  " : "\n", facts);
    free(name);
    free(facts);
}

void display_run(const RunStatus *status, bool shows_all)
{
    const Run *run = status->run;
    print_heading(run);
    if (run->cause || status->waiting)
        table_print_wrapped(run->cause ? run->cause : status->waiting);

    Table table;
    table_init(&table, (const char *const[]){"TASK", "STATE", "?>TRIES", "?>TIME", "NOTE", NULL});
    for (size_t task = 0; task < run->dag->task_count; task++) {
        const RunTask *run_task = &run->tasks[task];
        if (run->only_task && run->only_task != &run->dag->tasks[task])
            continue;
        if (run_task->count > MAX_ITEMS_SHOWN && !shows_all)
            add_many(&table, status, task);
        else
            for (size_t i = 0; i < run_task->count; i++)
                add_instance(&table, status, &run_task->instances[i]);
    }
    table_print(&table);
}
