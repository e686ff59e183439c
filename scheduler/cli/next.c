#include "scheduler/cli/flags.h"
#include "scheduler/ops/dags.h"

#include <stdio.h>

static void explain_no_ticks(const Dag *dag, Timestamp from)
{
    if (dag->assets.count)
        log_info("%s has no ticks: it starts when its assets are updated", dag->name);
    else if (dag->schedule.kind == SCHEDULE_NONE)
        log_info("%s has no schedule; start it with \"rota run\" or \"rota trigger\"", dag->name);
    else if (dag->schedule.kind == SCHEDULE_ONCE)
        log_info("%s runs once, as soon as a runner sees it", dag->name);
    else
        log_info("%s has no ticks after %s", dag->name, zone_format(dag->zone, from).text);
}

static bool run_next(Invocation *call, Error *err)
{
    static const char *const weekdays[] = {"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
    const Dag *dag = catalog_find(&call->arena, &call->settings, cli_operand(&call->args, 0), err);
    Timestamp time = clock_now() / SECOND * SECOND;
    int64_t count = cli_integer(&call->args, "count");
    if (!dag || !flags_read_time(&call->args, "from", dag, &time, err))
        return false;
    if (dag_next_tick(dag, time) == TIMESTAMP_NEVER)
        explain_no_ticks(dag, time);
    if (call->json)
        return command_print_json(dags_ticks_json(dag, time, count));
    while (count-- && (time = dag_next_tick(dag, time)) != TIMESTAMP_NEVER)
        printf("%s  %s\n", zone_format(dag->zone, time).text,
               weekdays[timestamp_weekday(time + zone_span(dag->zone, time).offset)]);
    return true;
}

static const Option options[] = {
    {"from", "TIME", .help = "list ticks after this time instead of now"},
    {"count", "N", .help = "how many to list", .type = {VALUE_INTEGER, 1, 1e6}, .fallback = "5"},
    {0},
};

const RotaCommand next_command = {
    {
        .name = "next",
        .operands = "DAG",
        .summary = "List the coming ticks of a DAG's schedule",
        .details = "Ticks are shown in the DAG's zone, and so is a TIME without an offset read.\n"
                   "Needs no database.\n\n"
                   "  rota next nightly --from 2026-03-28 --count 3",
        .options = {options},
    },
    run_next,
};
