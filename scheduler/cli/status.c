#include "scheduler/cli/display.h"
#include "scheduler/cli/flags.h"
#include "scheduler/ops/overview.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    FEWEST_SIGNS = 10,
};

/* The sign for each RunState. */
static const char run_signs[] = ".>+x-";

static Colour colour_sign(char sign)
{
    return display_colour(state_run_names[strchr(run_signs, sign) - run_signs]);
}

/* Rounds down to whole seconds, or past the first minute to whole minutes. */
static ShortText format_distance(Duration distance)
{
    const Duration unit = distance < MINUTE ? SECOND : MINUTE;
    return duration_format(MAX(distance / unit, 1) * unit);
}

/* In a terminal, the signs must leave room for the DAG's name and its state. */
static size_t count_room_for_signs(const Overview *overview)
{
    const size_t window = terminal_width(STDOUT_FILENO);
    size_t widest = strlen("DAG");
    for (size_t i = 0; i < overview->count; i++)
        widest = MAX(widest, strlen(overview->dags[i].name));
    const size_t taken = widest + strlen("    cancelled");
    return window ? MAX(window, taken + FEWEST_SIGNS) - taken : SIZE_MAX;
}

static void add_signs(Table *table, const DagRecord *dag, size_t room)
{
    const size_t count = MIN(dag->run_count, room);
    char *signs = arena_alloc(&table->arena, count + 1, 1);
    for (size_t i = 0; i < count; i++)
        signs[count - 1 - i] = run_signs[dag->runs[i].state];
    table_add_signs(table, signs, colour_sign);
}

/* Adds the cells that follow the signs. */
static void add_latest(Table *table, const Overview *overview, const DagRecord *dag,
                       const char *progress)
{
    const RunRecord *run = overview_current_run(dag);
    const Timestamp at = !run                              ? TIMESTAMP_NONE
                         : run->ended_at != TIMESTAMP_NONE ? run->ended_at
                                                           : run->started_at;
    display_add_state(table, run ? state_run_names[run->state] : "no runs");
    if (at == TIMESTAMP_NONE)
        display_add_text(table, NULL);
    else
        table_add(table, "%s ago", format_distance(clock_now() - at).text);
    const Timestamp next = overview_next_tick(overview, dag);
    if (next == TIMESTAMP_NONE)
        display_add_text(table, NULL);
    else
        table_add(table, "in %s", format_distance(next - clock_now()).text);
    const char *const notes[] = {
        dag->is_paused ? "paused" : NULL,
        overview_is_broken(overview, dag) ? "its file is broken" : NULL,
        overview_describe_health(&table->arena, dag),
        progress,
    };
    display_add_notes(table, notes, ARRAY_LEN(notes));
}

static bool print_overview(const Ops *ops, const Overview *overview, Error *err)
{
    Table table;
    table_init(&table,
               (const char *const[]){"DAG", "RECENT", "LATEST", "?>WHEN", "?NEXT", "NOTE", NULL});
    const size_t room = count_room_for_signs(overview);
    bool is_cut = false;
    const char *progress = "";
    for (size_t i = 0; progress && i < overview->count; i++) {
        const DagRecord *dag = &overview->dags[i];
        progress = overview_describe_latest(ops, dag, err);
        display_add_text(&table, dag->name);
        add_signs(&table, dag, room);
        add_latest(&table, overview, dag, progress);
        is_cut |= dag->run_count > room;
    }
    table_print(&table);
    const size_t window = terminal_width(STDOUT_FILENO);
    printf("\nRECENT, oldest first: + success  x failed%s- cancelled  > running  . queued\n",
           window && window < 80 ? "\n" : "  ");
    if (is_cut)
        printf("Only the latest %zu fit in this window.\n", room);
    return progress;
}

static bool show_overview(Invocation *call, int64_t limit, Error *err)
{
    Overview overview;
    bool ok = overview_read(&call->ops, (TextList){0}, limit, &overview, err);
    for (size_t i = 0; i < overview.catalog.file_count; i++)
        if (overview.catalog.files[i].error)
            log_warn("%s does not load; see \"rota check\"", overview.catalog.files[i].path);
    if (ok && call->json)
        command_print_json(overview_json(&overview));
    else if (ok && overview.count)
        ok = print_overview(&call->ops, &overview, err);
    else if (ok)
        log_info("there are no runs, and %s",
                 overview.folder_error ? overview.folder_error : "no DAGs");
    catalog_free(&overview.catalog);
    return ok;
}

static void print_recent_runs(const DagRecord *dag, const Zone *zone)
{
    Table table;
    table_init(&table,
               (const char *const[]){">RUN", "DATE", "?KIND", "STATE", ">TIME", "NOTE", NULL});
    for (size_t i = dag->run_count; i-- > 0;) {
        const RunRecord *run = &dag->runs[i];
        display_add_text(&table, DB_INT(run->id));
        display_add_text(&table, zone_format(zone, run->logical_date).text);
        display_add_text(&table, run->kind);
        display_add_state(&table, state_run_names[run->state]);
        display_add_text(&table, display_duration(run->started_at, run->ended_at).text);
        display_add_text(&table, run->cause);
    }
    table_print(&table);
    putchar('\n');
}

static bool show_run(Invocation *call, int64_t limit, bool picks_run, Error *err)
{
    RunStatus status;
    const DagRecord *dag = NULL;
    if (!flags_load_run(call, err) || !status_explain(&call->ops, call->run, &status, err) ||
        !(dag = overview_read_dag(&call->ops, call->run->dag->name, limit, err)))
        return false;
    if (call->json)
        return command_print_json(overview_run_json(&status, dag));
    if (!picks_run && text_equal(cli_operand(&call->args, 0), dag->name) && dag->run_count > 1)
        print_recent_runs(dag, call->run->dag->zone);
    display_run(&status, cli_has(&call->args, "all"));
    const char *health = dag->is_failing ? overview_describe_health(&call->arena, dag) : NULL;
    if (health && (!dag->result || dag->result->id != call->run->id)) {
        putchar('\n');
        table_print_wrapped(arena_printf(&call->arena, "%s is %s", dag->name, health));
    }
    if (dag->is_paused)
        printf("\n%s is paused.\n", dag->name);
    return true;
}

static bool run_status(Invocation *call, Error *err)
{
    const Args *args = &call->args;
    const bool picks_run = cli_has(args, "run") || cli_has(args, "date");
    if (!cli_operand(args, 0) && picks_run) {
        error_set(err, ERROR_USAGE, "--run and --date pick a run of one DAG");
        return error_hint(err, "name the DAG, or give a run's number alone: rota status 42");
    }
    const int64_t limit = cli_integer(args, "limit") ? cli_integer(args, "limit") : INT64_MAX;
    return command_connect(call, err) &&
           (cli_operand(args, 0) ? show_run(call, limit, picks_run, err)
                                 : show_overview(call, limit, err));
}

static const Option options[] = {
    {"limit", "N", .help = "the most runs to list; 0 for all", .type = {VALUE_INTEGER, 0, 1e6},
     .fallback = "10", .letter = 'n'},
    {"all", .help = "list every item of a long for_each"},
    {0},
};

const RotaCommand status_command = {
    {
        .name = "status",
        .operands = "[RUN]",
        .summary = "Show every DAG's recent runs, or one run's tasks and why they wait",
        .details = FLAGS_RUN_HELP,
        .options = {flags_target, options},
    },
    run_status,
};
