#include "common/base/log.h"
#include "common/base/stop.h"
#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "scheduler/cli/foreground.h"
#include "scheduler/ops/target.h"
#include "scheduler/store/queue.h"
#include "scheduler/store/store.h"
#include "scheduler/cli/display.h"

#include <inttypes.h>

#define WAIT_INTERVAL (200 * MILLISECOND)

enum {
    MOST_DATES = 10 * 1000
};

typedef enum {
    RERUN_NONE,
    RERUN_FAILED,
    RERUN_ALL,
} Rerun;

typedef enum {
    PLAN_RUN,
    PLAN_RERUN,
    PLAN_CONTINUE, /* it has a run that has not ended */
    PLAN_KEEP,
} Plan;

static const char *const rerun_names[] = {"none", "failed", "all", NULL};
static const char *const plan_names[] = {"run", "rerun", "continue", "keep"};

typedef struct {
    Timestamp date;
    Plan plan;
    int64_t run_id; /* 0 if it has none */
    RunState state;
} Slot;

typedef struct {
    Invocation *call;
    ManualRun manual;
    Slot *slots; /* oldest first */
    size_t count, capacity;
} Backfill;

static bool read_time(const Backfill *backfill, const char *option, Timestamp *time, Error *err)
{
    return zone_parse_time(backfill->manual.dag->zone, cli_text(&backfill->call->args, option),
                           time, err) ||
           error_prefix(err, "--%s", option);
}

static bool check_order(const Backfill *backfill, Error *err)
{
    const Dag *dag = backfill->manual.dag;
    for (size_t i = 0; i < dag->task_count && cli_has(&backfill->call->args, "reverse"); i++) {
        if (dag->tasks[i].depends_on_past) {
            error_set(err, ERROR_USAGE,
                      "task %s has depends_on_past, so its dates must run in order",
                      dag->tasks[i].name);
            return error_hint(err, "leave out --reverse");
        }
    }
    return true;
}

/* Whoever writes "--to 2026-03-31" is likely to expect that day's 04:30 too. */
static void warn_of_last_day(const Backfill *backfill, Timestamp to, Timestamp next)
{
    const char *text = cli_text(&backfill->call->args, "to");
    const Zone *zone = backfill->manual.dag->zone;
    if (next < target_end_of(zone, text, to))
        log_warn("a date alone means its midnight, so the tick at %s is left out; --to %.10sT23:59 "
                 "takes in the whole day",
                 zone_format(zone, next).text, zone_format(zone, to).text);
}

static bool list_dates(Backfill *backfill, Error *err)
{
    const Dag *dag = backfill->manual.dag;
    Timestamp from = 0;
    Timestamp to = 0;
    if (!read_time(backfill, "from", &from, err) || !read_time(backfill, "to", &to, err))
        return false;
    if (dag->schedule.kind == SCHEDULE_NONE) {
        error_set(err, ERROR_USAGE, "%s has no schedule, and so no ticks to fill in", dag->name);
        return error_hint(err, "run one date with \"rota run %s --date TIME\"", dag->name);
    }
    if (from > to) {
        error_set(err, ERROR_USAGE, "--from is later than --to");
        return error_hint(err, "swap them; --reverse runs the newest date first");
    }

    const Timestamp now = clock_now();
    Timestamp date = schedule_next(&dag->schedule, from - 1);
    for (; date <= MIN(to, now); date = schedule_next(&dag->schedule, date)) {
        if (backfill->count == MOST_DATES) {
            error_set(err, ERROR_USAGE, "the range holds more than %s ticks",
                      text_count(MOST_DATES).text);
            return error_hint(err, "end this backfill before %s, and start another there",
                              zone_format(dag->zone, date).text);
        }
        MEM_PUSH(backfill->slots, backfill->count, backfill->capacity, (Slot){.date = date});
    }
    if (date <= to)
        log_warn("ticks from %s on are yet to come, and are left to the schedule",
                 zone_format(dag->zone, date).text);
    else if (!backfill->count)
        log_warn("%s has no tick in this range", dag->name);
    if (date <= now)
        warn_of_last_day(backfill, to, date);
    return true;
}

static bool read_runs(Backfill *backfill, Db *db, Error *err)
{
    if (!backfill->count)
        return true;
    PGresult *runs =
        db_query(db,
                 "SELECT logical_date, id, state FROM rota.runs WHERE dag = $1 AND kind IN"
                 " ('scheduled', 'backfill') AND logical_date BETWEEN $2 AND $3 ORDER BY 1",
                 DB_ARGS(backfill->manual.dag->name, DB_TIME(backfill->slots[0].date),
                         DB_TIME(backfill->slots[backfill->count - 1].date)),
                 err);
    if (!runs)
        return false;
    int row = 0;
    for (Slot *slot = backfill->slots; slot < backfill->slots + backfill->count; slot++) {
        while (row < PQntuples(runs) && db_time(runs, row, 0) < slot->date)
            row++;
        const bool exists = row < PQntuples(runs) && db_time(runs, row, 0) == slot->date;
        slot->run_id = exists ? db_int(runs, row, 1) : 0;
        slot->state = exists ? state_parse_run(db_text(runs, row, 2)) : RUN_QUEUED;
    }
    PQclear(runs);
    return true;
}

static bool make_plan(Backfill *backfill, Db *db, Error *err)
{
    Rerun rerun = RERUN_NONE;
    cli_read(&backfill->call->args, "rerun", &rerun);
    if (!read_runs(backfill, db, err))
        return false;
    int64_t failures_kept = 0;
    for (Slot *slot = backfill->slots; slot < backfill->slots + backfill->count; slot++) {
        const bool reruns =
            rerun == RERUN_ALL || (rerun == RERUN_FAILED && slot->state != RUN_SUCCESS);
        if (state_run_has_ended(slot->state))
            slot->plan = reruns ? PLAN_RERUN : PLAN_KEEP;
        else
            slot->plan = slot->run_id ? PLAN_CONTINUE : PLAN_RUN;
        failures_kept += slot->plan == PLAN_KEEP && slot->state != RUN_SUCCESS;
    }
    if (failures_kept)
        log_warn("%s a run that failed or was cancelled; --rerun failed runs such dates again",
                 text_quantity(failures_kept, "date has", "dates have").text);
    return true;
}

static bool queue_runs(const Backfill *backfill, Session *session, Error *err)
{
    const Args *args = &backfill->call->args;
    Transaction tx = {0};
    Queue queue =
        queue_open(&tx, &(RunTemplate){backfill->manual.dag, backfill->manual.params,
                                       cli_integer(args, "max-active-runs"), session->id});
    for (size_t i = 0; i < backfill->count; i++) {
        const Slot *slot = &backfill->slots[cli_has(args, "reverse") ? backfill->count - 1 - i : i];
        const bool ignores_past = slot == backfill->slots;
        if (slot->plan == PLAN_RUN)
            queue_add_backfill(&queue, slot->date, ignores_past);
        else if (slot->plan == PLAN_RERUN)
            queue_rerun(&queue, slot->run_id, ignores_past);
        else if (slot->plan == PLAN_CONTINUE)
            queue_reserve(&tx, slot->run_id, session->id);
    }
    const bool ok = session_commit(session, &tx, err);
    transaction_free(&tx);
    return ok;
}

/* Dates that another backfill or a tick has in hand are part of the result. */
static bool await_others(const Backfill *backfill, const Session *session, Error *err)
{
    for (bool has_told = false; backfill->count && !stop_requested(); has_told = true) {
        int64_t count = 0;
        Error stopped;
        if (!db_query_int(
                session->db,
                "SELECT count(*) FROM rota.runs JOIN rota.runners"
                " ON runners.id = coalesce(runner_id, reserved_by)"
                " WHERE dag = $1 AND state IN ('queued', 'running') AND NOT stalled"
                " AND kind IN ('scheduled', 'backfill') AND logical_date BETWEEN $2 AND $3"
                " AND runners.id <> $4 AND lease_until > now()",
                DB_ARGS(backfill->manual.dag->name, DB_TIME(backfill->slots[0].date),
                        DB_TIME(backfill->slots[backfill->count - 1].date), session->id),
                &count, err))
            return false;
        if (!count)
            break;
        if (!has_told)
            log_info("waiting for %s that another runner has in hand",
                     text_quantity(count, "date", "dates").text);
        stop_sleep(WAIT_INTERVAL, &stopped);
    }
    return true;
}

static void print_json(const Backfill *backfill)
{
    json_t *runs = json_array();
    for (const Slot *slot = backfill->slots; slot < backfill->slots + backfill->count; slot++)
        json_array_append_new(
            runs, json_pack("{so ss so ss?}", "logical_date", tojson_time(slot->date), "action",
                            plan_names[slot->plan], "run_id",
                            slot->run_id ? json_integer(slot->run_id) : json_null(), "state",
                            slot->run_id ? state_run_names[slot->state] : NULL));
    command_print_json(json_pack("{ss so sb}", "dag", backfill->manual.dag->name, "runs", runs,
                                 "dry_run", cli_has(&backfill->call->args, "dry-run")));
}

static void print_table(const Backfill *backfill)
{
    const bool is_reversed = cli_has(&backfill->call->args, "reverse");
    Table table;
    table_init(&table, (const char *const[]){"DATE", "ACTION", ">RUN", "STATE", NULL});
    for (size_t i = 0; i < backfill->count; i++) {
        const Slot *slot = &backfill->slots[is_reversed ? backfill->count - 1 - i : i];
        table_add(&table, "%s", zone_format(backfill->manual.dag->zone, slot->date).text);
        table_add(&table, "%s", plan_names[slot->plan]);
        table_add(&table, "%s", slot->run_id ? DB_INT(slot->run_id) : "");
        table_add(&table, "%s", slot->run_id ? state_run_names[slot->state] : "");
        table_colour(&table, view_colour(state_run_names[slot->state]));
    }
    table_print(&table);
}

static bool print_slots(const Backfill *backfill)
{
    if (backfill->call->json)
        print_json(backfill);
    else
        print_table(backfill);
    return true;
}

static bool judge(const Backfill *backfill, Error *err)
{
    int64_t failed = 0;
    int64_t unfinished = 0;
    for (const Slot *slot = backfill->slots; slot < backfill->slots + backfill->count; slot++) {
        failed += slot->plan != PLAN_KEEP && slot->state > RUN_SUCCESS;
        unfinished += !state_run_has_ended(slot->state);
    }
    if (!failed && !unfinished)
        return true;
    error_set(err, ERROR_FAILED,
              "of %s, %" PRId64 " did not succeed and %" PRId64 " did not finish",
              text_quantity((int64_t)backfill->count, "date", "dates").text, failed, unfinished);
    return error_hint(err, "repeat the command with --rerun failed");
}

static bool preview(Backfill *backfill, Error *err)
{
    Db *db = store_open(&backfill->call->settings, err);
    const bool ok = db && make_plan(backfill, db, err) && print_slots(backfill);
    db_close(db);
    return ok;
}

static bool fill(Backfill *backfill, Error *err)
{
    Runner *runner = drive_open(backfill->call, RUNNER_FOREGROUND, err);
    Session *session = runner ? runner_session(runner) : NULL;
    RunnerReport report;
    const bool ok = runner && make_plan(backfill, session->db, err) &&
                    queue_runs(backfill, session, err) && runner_run(runner, &report, err) &&
                    await_others(backfill, session, err) && read_runs(backfill, session->db, err) &&
                    print_slots(backfill) && judge(backfill, err);
    runner_close(runner);
    return ok;
}

static bool run_backfill(Invocation *call, Error *err)
{
    Backfill backfill = {.call = call};
    const bool ok =
        drive_read_manual(call, &backfill.manual, err) && check_order(&backfill, err) &&
        list_dates(&backfill, err) &&
        (cli_has(&call->args, "dry-run") ? preview(&backfill, err) : fill(&backfill, err));
    json_decref(backfill.manual.params);
    free(backfill.slots);
    return ok;
}

static const Option options[] = {
    {"from", "TIME", .help = "the start of the range, which may precede start_date",
     .required = true},
    {"to", "TIME", .help = "the end of the range", .required = true},
    {"param", "K=V", .help = "give a parameter a value", .repeats = true, .letter = 'p'},
    {"rerun", "WHICH", .help = "which dates to run again if they have a run that has ended",
     .type = {VALUE_CHOICE, .choices = rerun_names}, .fallback = "none"},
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
        .options = {options, drive_options},
    },
    run_backfill,
};
