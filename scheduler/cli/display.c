#include "scheduler/cli/display.h"

#include "common/cli/table.h"
#include "common/text/tojson.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    MOST_ITEMS_SHOWN = 20,
    QUEUED = TASK_CANCELLED + 1, /* counted like a TaskState */
};

Colour view_colour(const char *state)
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

static Duration elapsed(Timestamp start, Timestamp end)
{
    return MAX((end == TIMESTAMP_NONE ? clock_now() : end) - start, 0);
}

ShortText view_duration(Timestamp start, Timestamp end)
{
    return start == TIMESTAMP_NONE ? (ShortText){""} : duration_format(elapsed(start, end));
}

json_t *view_seconds_json(Timestamp start, Timestamp end)
{
    return start == TIMESTAMP_NONE ? json_null()
                                   : tojson_number(duration_seconds(elapsed(start, end)));
}

/* The instance's try, if it has one on a batch system. */
static const Try *find_batch_try(const Run *run, const Instance *instance)
{
    if (instance->state != TASK_RUNNING || !dag_batch_system(&run->dag->tasks[instance->task]))
        return NULL;
    for (size_t i = 0; i < run->try_count; i++)
        if (run->tries[i]->task == instance->task && run->tries[i]->item == instance->item)
            return run->tries[i];
    return NULL;
}

static const char *name_state(const Instance *instance, const Try *try)
{
    return try && try->is_queued ? "queued" : state_task_names[instance->state];
}

static const char *name_job(Arena *arena, const Try *try)
{
    if (!try || !try->job_id)
        return NULL;
    return arena_printf(arena, "%s job %" PRId64 "%s%s",
                        dag_batch_system(&try->run->dag->tasks[try->task]), try->job_id,
                        try->node ? " on " : "", try->node ? try->node : "");
}

const char *view_last_lines(const char *text, int64_t count)
{
    const char *start = text + strlen(text);
    for (start -= start > text; start > text; start--)
        if (start[-1] == '\n' && --count == 0)
            break;
    return start;
}

static const char *explain_wait(Arena *arena, const Waiting *waiting, const Instance *instance,
                                const Try *try)
{
    if (try && try->is_queued)
        return arena_printf(arena, "waits in Slurm's queue%s%s", try->waiting ? ": " : "",
                            try->waiting ? try->waiting : "");
    if (try)
        return try->waiting;
    if (instance->state == TASK_PENDING)
        return waiting->tasks[instance->task];
    if (instance->due_at == TIMESTAMP_NONE)
        return NULL;
    const Duration left = instance->due_at - clock_now();
    return left > 0 ? arena_printf(arena, "next try in %s", duration_format(left).text)
                    : "next try is due";
}

static void add_instance(Table *table, const Run *run, const Waiting *waiting,
                         const Instance *instance)
{
    const Task *task = &run->dag->tasks[instance->task];
    const Try *try = find_batch_try(run, instance);
    table_add(table, "%s", run_label(&table->arena, task->name, instance->item, instance->value));
    table_add(table, "%s", name_state(instance, try));
    table_colour(table, view_colour(name_state(instance, try)));
    table_add(table, "%s", instance->tries ? DB_INT(instance->tries) : "");
    table_add(table, "%s", view_duration(instance->started_at, instance->ended_at).text);

    const char *const notes[] = {
        instance->cause,
        instance->state == TASK_FAILED && task->allow_failure ? "allowed to fail" : NULL,
        name_job(&table->arena, try),
        explain_wait(&table->arena, waiting, instance, try),
        instance->summary,
    };
    Buf note = {0};
    for (size_t i = 0; i < ARRAY_LEN(notes); i++) {
        if (notes[i]) {
            buf_separate(&note, "; ");
            buf_add(&note, notes[i]);
        }
    }
    table_add(table, "%s", buf_text(&note));
    buf_free(&note);
}

/* Shows the items that need attention, and counts the rest by state. */
static void add_many(Table *table, const Run *run, const Waiting *waiting, size_t task)
{
    const RunTask *run_task = &run->tasks[task];
    int64_t left_out[QUEUED + 1] = {0};
    for (size_t i = 0, shown = 0; i < run_task->count; i++) {
        const TaskState state = run_task->instances[i].state;
        const bool is_notable =
            state == TASK_FAILED || state == TASK_RUNNING || state == TASK_UP_FOR_RETRY;
        const Try *try = find_batch_try(run, &run_task->instances[i]);
        if (is_notable && shown++ < MOST_ITEMS_SHOWN)
            add_instance(table, run, waiting, &run_task->instances[i]);
        else
            left_out[try && try->is_queued ? QUEUED : state]++;
    }
    for (size_t state = 0; state < ARRAY_LEN(left_out); state++) {
        if (!left_out[state])
            continue;
        table_add(table, "%s, %s", run->dag->tasks[task].name,
                  text_quantity(left_out[state], "item", "items").text);
        const char *name = state == QUEUED ? "queued" : state_task_names[state];
        table_add(table, "%s", name);
        table_colour(table, view_colour(name));
        table_add(table, "%s", "");
        table_add(table, "%s", "");
        table_add(table, "%s",
                  state == TASK_PENDING && waiting->tasks[task] ? waiting->tasks[task] : "");
    }
}

const char *view_describe_progress(Run *run, const Waiting *waiting)
{
    if (waiting->run)
        return waiting->run;
    /* Parents come first, so the first that has not ended waits for no other task. */
    for (size_t task = 0; task < run->dag->task_count; task++) {
        for (size_t i = 0; i < run->tasks[task].count; i++) {
            const Instance *instance = &run->tasks[task].instances[i];
            if (state_task_has_ended(instance->state))
                continue;
            const Try *try = find_batch_try(run, instance);
            const char *wait = explain_wait(&run->arena, waiting, instance, try);
            return arena_printf(
                &run->arena, "%s: %s",
                run_label(&run->arena, run->dag->tasks[task].name, instance->item, instance->value),
                wait ? wait : name_state(instance, try));
        }
    }
    return "";
}

static void print_heading(const Run *run)
{
    const char *state = state_run_names[run->state];
    char *name = mem_printf("%s #%" PRId64, run->dag->name, run->id);
    char *facts = mem_printf("%s  %s%s%s", zone_format(run->dag->zone, run->logical_date).text,
                             run->kind, run->started_at == TIMESTAMP_NONE ? "" : "  ",
                             view_duration(run->started_at, run->ended_at).text);
    const size_t window = terminal_width(STDOUT_FILENO);
    const bool fits = !window || strlen(name) + strlen(state) + strlen(facts) + 4 <= window;
    printf("%s%s%s  %s%s%s%s%s\n", terminal_colour(STDOUT_FILENO, COLOUR_BOLD), name,
           terminal_colour(STDOUT_FILENO, COLOUR_NONE),
           terminal_colour(STDOUT_FILENO, view_colour(state)), state,
           terminal_colour(STDOUT_FILENO, COLOUR_NONE), fits ? "  " : "\n", facts);
    free(name);
    free(facts);
}

void view_print_run(const Run *run, const Waiting *waiting, bool shows_all)
{
    print_heading(run);
    if (run->cause || waiting->run)
        table_print_wrapped(run->cause ? run->cause : waiting->run);

    Table table;
    table_init(&table, (const char *const[]){"TASK", "STATE", "?>TRIES", "?>TIME", "NOTE", NULL});
    for (size_t task = 0; task < run->dag->task_count; task++) {
        const RunTask *run_task = &run->tasks[task];
        if (run->only_task && run->only_task != &run->dag->tasks[task])
            continue;
        if (run_task->count > MOST_ITEMS_SHOWN && !shows_all) {
            add_many(&table, run, waiting, task);
            continue;
        }
        for (size_t i = 0; i < run_task->count; i++)
            add_instance(&table, run, waiting, &run_task->instances[i]);
    }
    table_print(&table);
}

static json_t *instance_json(Arena *arena, const Run *run, const Waiting *waiting,
                             const Instance *instance)
{
    const Try *try = find_batch_try(run, instance);
    return json_pack("{ss so sO? ss sI so so so so so so so sO? so so}", "task",
                     run->dag->tasks[instance->task].name, "item_index",
                     instance->item == NO_ITEM ? json_null() : json_integer(instance->item), "item",
                     instance->value, "state", name_state(instance, try), "tries",
                     (json_int_t)instance->tries, "started_at", tojson_time(instance->started_at),
                     "ended_at", tojson_time(instance->ended_at), "seconds",
                     view_seconds_json(instance->started_at, instance->ended_at), "next_try_at",
                     tojson_time(instance->due_at), "cause", tojson_text(instance->cause),
                     "waiting", tojson_text(explain_wait(arena, waiting, instance, try)), "summary",
                     tojson_text(instance->summary), "output", instance->output, "slurm_job",
                     try && try->job_id ? json_integer(try->job_id) : json_null(), "slurm_node",
                     tojson_text(try ? try->node : NULL));
}

json_t *view_run_json(const Run *run, const Waiting *waiting)
{
    Arena arena = {0};
    json_t *tasks = json_array();
    for (size_t task = 0; task < run->dag->task_count; task++)
        for (size_t i = 0; i < run->tasks[task].count; i++)
            json_array_append_new(
                tasks, instance_json(&arena, run, waiting, &run->tasks[task].instances[i]));
    arena_free(&arena);
    return json_pack(
        "{sI ss ss so ss so so so so so sO so}", "run_id", (json_int_t)run->id, "dag",
        run->dag->name, "kind", run->kind, "logical_date", tojson_time(run->logical_date), "state",
        state_run_names[run->state], "started_at", tojson_time(run->started_at), "ended_at",
        tojson_time(run->ended_at), "seconds", view_seconds_json(run->started_at, run->ended_at),
        "cause", tojson_text(run->cause), "waiting", tojson_text(waiting->run), "params",
        run->params, "tasks", tasks);
}
