#include "scheduler/ops/backfill.h"

#include "common/base/stop.h"
#include "scheduler/cli/display.h"
#include "scheduler/cli/flags.h"

#include <inttypes.h>

#define WAIT_INTERVAL (200 * MILLISECOND)

static void warn_of_ticks_left_out(const Args *args, const Backfill *backfill)
{
    const Dag *dag = backfill->manual.dag;
    const Timestamp next = backfill->next_tick;
    if (next <= backfill->to)
        log_warn("ticks from %s on are yet to come, and are left to the schedule",
                 zone_format(dag->zone, next).text);
    else if (!backfill->count)
        log_warn("%s has no tick in this range", dag->name);
    /* Someone who writes "--to 2026-03-31" is likely to expect that day's 04:30 too. */
    if (next <= MIN(clock_now(), target_last_moment(dag->zone, cli_text(args, "to"), backfill->to)))
        log_warn("a date alone means its midnight, so the tick at %s is left out; --to %.10sT23:59 "
                 "takes in the whole day",
                 zone_format(dag->zone, next).text, zone_format(dag->zone, backfill->to).text);
}

static bool read_dates(const Args *args, Backfill *backfill, Error *err)
{
    if (!backfill_check_order(backfill, err))
        return error_hint(err, "leave out --reverse");
    if (!flags_read_time(args, "from", backfill->manual.dag, &backfill->from, err) ||
        !flags_read_time(args, "to", backfill->manual.dag, &backfill->to, err) ||
        !backfill_list_dates(backfill, err))
        return false;
    warn_of_ticks_left_out(args, backfill);
    return true;
}

static bool plan(const Ops *ops, Backfill *backfill, Error *err)
{
    if (!backfill_plan(ops, backfill, err))
        return false;
    int64_t kept = 0;
    for (size_t i = 0; i < backfill->count; i++)
        kept +=
            backfill->dates[i].action == BACKFILL_KEEP && backfill->dates[i].state != RUN_SUCCESS;
    if (kept)
        log_warn("%s a run that failed or was cancelled; --rerun failed runs such dates again",
                 text_quantity(kept, "date has", "dates have").text);
    return true;
}

/* Dates that another backfill or a tick is working on are part of the result too. */
static bool await_others(const Ops *ops, const Backfill *backfill, Error *err)
{
    for (bool has_told = false; !stop_requested(); has_told = true) {
        int64_t count = 0;
        if (!backfill_count_elsewhere(ops, backfill, &count, err))
            return false;
        if (!count)
            break;
        if (!has_told)
            log_info("waiting for %s that another runner has in hand",
                     text_quantity(count, "date", "dates").text);
        stop_sleep(WAIT_INTERVAL, &(Error){0});
    }
    return true;
}

static bool print_dates(const Invocation *call, const Backfill *backfill)
{
    if (call->json)
        return command_print_json(backfill_json(backfill, cli_has(&call->args, "dry-run")));
    Table table;
    table_init(&table, (const char *const[]){"DATE", "ACTION", ">RUN", "STATE", NULL});
    for (size_t i = 0; i < backfill->count; i++) {
        const BackfillDate *date =
            &backfill->dates[backfill->is_reversed ? backfill->count - 1 - i : i];
        display_add_text(&table, zone_format(backfill->manual.dag->zone, date->date).text);
        display_add_text(&table, backfill_actions[date->action]);
        display_add_text(&table, date->run_id ? DB_INT(date->run_id) : "");
        display_add_state(&table, date->run_id ? state_run_names[date->state] : "");
    }
    table_print(&table);
    return true;
}

static bool require_success(const Backfill *backfill, Error *err)
{
    int64_t failed = 0, unfinished = 0;
    for (size_t i = 0; i < backfill->count; i++) {
        const BackfillDate *date = &backfill->dates[i];
        failed += date->action != BACKFILL_KEEP && date->state > RUN_SUCCESS;
        unfinished += !state_run_has_ended(date->state);
    }
    if (!failed && !unfinished)
        return true;
    error_set(err, ERROR_FAILED,
              "of %s, %" PRId64 " did not succeed and %" PRId64 " did not finish",
              text_quantity((int64_t)backfill->count, "date", "dates").text, failed, unfinished);
    return error_hint(err, "repeat the command with --rerun failed");
}

static bool fill(Invocation *call, Backfill *backfill, Error *err)
{
    const Ops *ops = &call->ops;
    if (cli_has(&call->args, "dry-run"))
        return command_connect(call, err) && plan(ops, backfill, err) &&
               print_dates(call, backfill);
    return command_start_runner(call, RUNNER_FOREGROUND, err) && plan(ops, backfill, err) &&
           backfill_submit(ops, backfill, err) &&
           runner_run(call->runner, &(RunnerReport){0}, err) && await_others(ops, backfill, err) &&
           backfill_refresh(ops, backfill, err) && print_dates(call, backfill) &&
           require_success(backfill, err);
}

static bool run_backfill(Invocation *call, Error *err)
{
    if (!flags_read_manual(call, err))
        return false;
    Backfill backfill = {call->manual, .is_reversed = cli_has(&call->args, "reverse"),
                         .max_active_runs = cli_integer(&call->args, "max-active-runs")};
    cli_read(&call->args, "rerun", &backfill.rerun);
    const bool ok = read_dates(&call->args, &backfill, err) && fill(call, &backfill, err);
    free(backfill.dates);
    return ok;
}

static const Option options[] = {
    {"from", "TIME", .help = "the start of the range, which may precede start_date",
     .required = true},
    {"to", "TIME", .help = "the end of the range", .required = true},
    {"param", "K=V", .help = "give a parameter a value", .repeats = true, .letter = 'p'},
    {"rerun", "WHICH", .help = "which dates to run again if they have a run that has ended",
     .type = {VALUE_CHOICE, .choices = backfill_reruns}, .fallback = "none"},
    {"reverse", .help = "start with the newest date"},
    {"max-active-runs", "N", .help = "run this many dates at once, instead of the DAG's own limit",
     .type = {VALUE_INTEGER, 1, 4096}},
    {"dry-run", .help = "list the dates and what would be done with each"},
    {0},
};

const RotaCommand backfill_command = {
    {
        .name = "backfill",
        .operands = "DAG",
        .summary = "Run a DAG once for each tick in a range",
        .details = "Both ends are included. A date that has a run never gets a second one, so the\n"
                   "command can be repeated.\n\n"
                   "  rota backfill nightly --from 2026-03-01 --to 2026-03-31T23:59 --rerun failed",
        .options = {options, flags_runner},
    },
    run_backfill,
};
