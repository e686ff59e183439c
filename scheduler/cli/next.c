#include "common/base/log.h"
#include "common/text/tojson.h"
#include "scheduler/cli/command.h"
#include "scheduler/dag/catalog.h"

#include <stdio.h>

static void print_tick(const Dag *dag, Timestamp tick)
{
    static const char *const weekdays[] = {"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
    printf("%s  %s\n", zone_format(dag->zone, tick).text,
           weekdays[timestamp_weekday(tick + zone_span(dag->zone, tick).offset)]);
}

static void explain_silence(const Dag *dag, Timestamp from)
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
    const Dag *dag = catalog_find(&call->arena, &call->settings, cli_operand(&call->args, 0), err);
    const char *from_text = cli_text(&call->args, "from");
    Timestamp from = clock_now() / SECOND * SECOND;
    if (!dag)
        return false;
    if (from_text && !zone_parse_time(dag->zone, from_text, &from, err))
        return error_prefix(err, "--from");

    json_t *ticks = json_array();
    Timestamp tick = dag_next_tick(dag, from);
    if (tick == TIMESTAMP_NEVER)
        explain_silence(dag, from);
    for (int64_t left = cli_integer(&call->args, "count"); left && tick != TIMESTAMP_NEVER;
         left--) {
        if (call->json)
            json_array_append_new(ticks, tojson_time(tick));
        else
            print_tick(dag, tick);
        tick = dag_next_tick(dag, tick);
    }
    json_t *result =
        json_pack("{ss ss so}", "dag", dag->name, "timezone", zone_name(dag->zone), "ticks", ticks);
    if (call->json)
        tojson_print(result);
    json_decref(result);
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
