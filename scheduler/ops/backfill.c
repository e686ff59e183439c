#include "scheduler/ops/backfill.h"

#include "scheduler/store/feed.h"
#include "scheduler/store/history.h"
#include "scheduler/store/queue.h"

#define MAX_DATES 10000

const char *const backfill_reruns[] = {"none", "failed", "all", NULL};
const char *const backfill_actions[] = {"run", "rerun", "continue", "keep", NULL};

bool backfill_check_order(const Backfill *backfill, Error *err)
{
    const Dag *dag = backfill->manual.dag;
    for (size_t i = 0; i < dag->task_count && backfill->is_reversed; i++)
        if (dag->tasks[i].depends_on_past)
            return error_set(err, ERROR_USAGE,
                             "task %s has depends_on_past, so its dates must run in order",
                             dag->tasks[i].name);
    return true;
}

bool backfill_list_dates(Backfill *backfill, Error *err)
{
    const Dag *dag = backfill->manual.dag;
    if (dag->schedule.kind == SCHEDULE_NONE) {
        error_set(err, ERROR_USAGE, "%s has no schedule, and so no ticks to fill in", dag->name);
        return error_hint(err, "run one date with \"rota run %s --date TIME\"", dag->name);
    }
    if (backfill->from > backfill->to) {
        error_set(err, ERROR_USAGE, "--from is later than --to");
        return error_hint(err, "swap them; --reverse runs the newest date first");
    }

    const Timestamp last = MIN(backfill->to, clock_now());
    Timestamp date = schedule_next(&dag->schedule, backfill->from - 1);
    for (; date <= last; date = schedule_next(&dag->schedule, date)) {
        if (backfill->count == MAX_DATES) {
            error_set(err, ERROR_USAGE, "the range holds more than %s ticks",
                      text_count(MAX_DATES).text);
            return error_hint(err, "end this backfill before %s, and start another there",
                              zone_format(dag->zone, date).text);
        }
        MEM_PUSH(backfill->dates, backfill->count, backfill->capacity, (BackfillDate){date});
    }
    backfill->next_tick = date;
    return backfill_check_order(backfill, err);
}

/* The backfill must have dates. */
static DateRange range_of(const Backfill *backfill)
{
    return (DateRange){backfill->manual.dag->name, backfill->dates[0].date,
                       backfill->dates[backfill->count - 1].date};
}

bool backfill_refresh(const Ops *ops, Backfill *backfill, Error *err)
{
    if (!backfill->count)
        return true;
    size_t count = 0;
    const RunRecord *runs =
        history_read_range(ops_db(ops), ops->arena, range_of(backfill), &count, err);
    for (size_t i = 0, at = 0; runs && i < backfill->count; i++) {
        BackfillDate *date = &backfill->dates[i];
        while (at < count && runs[at].logical_date < date->date)
            at++;
        const bool has_run = at < count && runs[at].logical_date == date->date;
        date->run_id = has_run ? runs[at].id : 0;
        date->state = has_run ? runs[at].state : RUN_QUEUED;
    }
    return runs;
}

bool backfill_plan(const Ops *ops, Backfill *backfill, Error *err)
{
    if (!backfill_refresh(ops, backfill, err))
        return false;
    for (size_t i = 0; i < backfill->count; i++) {
        BackfillDate *date = &backfill->dates[i];
        const bool reruns = backfill->rerun == RERUN_ALL ||
                            (backfill->rerun == RERUN_FAILED && date->state != RUN_SUCCESS);
        if (state_run_has_ended(date->state))
            date->action = reruns ? BACKFILL_RERUN : BACKFILL_KEEP;
        else
            date->action = date->run_id ? BACKFILL_CONTINUE : BACKFILL_RUN;
    }
    return true;
}

bool backfill_submit(const Ops *ops, const Backfill *backfill, Error *err)
{
    Transaction tx = {0};
    Queue queue = queue_open(&tx, &(RunTemplate){backfill->manual.dag, backfill->manual.params,
                                                 backfill->max_active_runs, ops_runner_id(ops)});
    for (size_t i = 0; i < backfill->count; i++) {
        const size_t at = backfill->is_reversed ? backfill->count - 1 - i : i;
        const BackfillDate *date = &backfill->dates[at];
        /* The oldest date does not wait for the runs before the range. */
        const bool ignores_past = at == 0;
        if (date->action == BACKFILL_RUN)
            queue_add_backfill(&queue, date->date, ignores_past);
        else if (date->action == BACKFILL_RERUN)
            queue_rerun(&queue, date->run_id, ignores_past);
        else if (date->action == BACKFILL_CONTINUE)
            queue_reserve(&tx, date->run_id, ops_runner_id(ops));
    }
    if (!ops->session)
        feed_announce_run(&tx, FEED_ANY_RUN);
    const bool ok = ops_commit(ops, &tx, err);
    transaction_free(&tx);
    return ok;
}

bool backfill_count_elsewhere(const Ops *ops, const Backfill *backfill, int64_t *count, Error *err)
{
    *count = 0;
    return !backfill->count ||
           history_count_elsewhere(ops_db(ops), range_of(backfill), ops_runner_id(ops), count, err);
}

json_t *backfill_json(const Backfill *backfill, bool is_dry_run)
{
    json_t *runs = json_array();
    for (size_t i = 0; i < backfill->count; i++) {
        const BackfillDate *date = &backfill->dates[i];
        json_array_append_new(runs,
                              json_pack("{so ss so ss?}", "logical_date", tojson_time(date->date),
                                        "action", backfill_actions[date->action], "run_id",
                                        ops_integer_json(date->run_id, 0), "state",
                                        date->run_id ? state_run_names[date->state] : NULL));
    }
    return json_pack("{ss so sb}", "dag", backfill->manual.dag->name, "runs", runs, "dry_run",
                     is_dry_run);
}
