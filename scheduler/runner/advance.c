/*
 * One turn of the loop for the runs that the runner holds. It follows the consequences of what has
 * happened, in memory, and commits them together with the tries that can now start. So each link of
 * a chain of tasks costs one round trip and one flush. A process is started only after that commit,
 * so that the database knows of every try that may be running.
 */
#include "scheduler/notify/alert.h"
#include "scheduler/run/flow.h"
#include "scheduler/runner/internal.h"
#include "scheduler/runner/run_log.h"
#include "scheduler/store/load.h"
#include "scheduler/store/save.h"

/* A stalled run is woken when the run before it changes. This is in case that one is deleted. */
#define STALL_RECHECK (10 * MINUTE)

static bool post_retry_alerts(Runner *runner, Error *err)
{
    bool ok = true;
    for (size_t i = 0; i < runner->retry_alert_count; i++) {
        const RetryAlert *alert = &runner->retry_alerts[i];
        const Instance *instance = run_find(alert->run, alert->key.task, alert->key.item);
        if (ok && instance && instance->state == TASK_UP_FOR_RETRY)
            ok = alert_retry(&runner->session, &runner->pending, alert->run, instance,
                             alert->log_tail, err);
        free(alert->log_tail);
    }
    runner->retry_alert_count = 0;
    return ok;
}

static bool check_past(Runner *runner, Run *run, Error *err)
{
    Transaction tx = {0};
    const size_t position = load_ask_past(&tx, run);
    const bool ok = session_commit(&runner->session, &tx, err);
    if (ok) {
        const TextList names = load_read_past(&tx, position).blocking;
        Map blocked = {0};
        for (size_t i = 0; i < names.count; i++)
            map_add(&blocked, names.items[i], 0);
        flow_set_past(run, &blocked);
        map_free(&blocked);
    }
    transaction_free(&tx);
    return ok;
}

static bool end_run(Runner *runner, Run *run, Timestamp now, Error *err)
{
    run->state = flow_outcome(run);
    const Instance *failure = run->cause ? NULL : flow_first_failure(run);
    if (failure)
        run->cause = arena_printf(&run->arena, "%s failed: %s",
                                  run_label(&run->arena, run, failure->task, failure->item),
                                  failure->cause ? failure->cause : "for no known reason");
    /* A mark can change how a run ended, but not when. */
    const Timestamp ended_at = run->ended_at == TIMESTAMP_NONE ? now : run->ended_at;
    if (run->state != RUN_CANCELLED && !run->only_task)
        save_failing(&runner->pending, run, now);
    if (!alert_end(&runner->session, &runner->pending, run, ended_at, err))
        return false;
    save_release(&runner->pending, run, TIMESTAMP_NONE, false, now);
    run_log_end(run, ended_at);

    runner->report.succeeded += run->state == RUN_SUCCESS;
    runner->report.failed += run->state == RUN_FAILED;
    runner->report.cancelled += run->state == RUN_CANCELLED;
    if (run->reservation == RESERVED_HERE && runner->work.running)
        runner->work.running--;
    return true;
}

/* Lets go of a run without open tries, and returns true, if there is nothing to do in it soon. */
static bool release_if_idle(Runner *runner, const HeldRun *held, Timestamp now)
{
    Run *run = held->run;
    Timestamp wake_at = flow_next_wake(run);
    const bool is_stalled =
        run->waits_for_past && !run->ready.count && run->agenda.next_due == TIMESTAMP_NEVER;
    if (run->waits_for_past)
        wake_at = MIN(wake_at, now + STALL_RECHECK);
    const bool is_awaited = run->reservation == RESERVED_HERE && !is_stalled;
    const bool is_needed = is_awaited || run->ready.count || wake_at <= now + CLAIMS_HORIZON;
    if (runner_may_start(runner, run) && is_needed && !held->is_surplus)
        return false;

    /* It gives up its place among the active runs, which the run that it waits for may need. */
    if (is_stalled) {
        run->state = RUN_QUEUED;
        run_log_stall(run);
    }
    save_release(&runner->pending, run, wake_at == TIMESTAMP_NEVER ? TIMESTAMP_NONE : wake_at,
                 is_stalled, now);
    return true;
}

static bool advance(Runner *runner, HeldRun *held, Timestamp now, Error *err)
{
    Run *run = held->run;
    flow_advance(run, now);
    if (run->waits_for_past && !held->past_is_checked) {
        if (!check_past(runner, run, err))
            return false;
        held->past_is_checked = true;
        flow_advance(run, now);
    }
    if (run->is_announced || run->state != RUN_RUNNING || run->forced_state != RUN_RUNNING)
        return true;
    run->is_announced = run->changes.run = true;
    run_log_start(run);
    return alert_start(&runner->session, &runner->pending, run, err);
}

/*
 * The alert for a run's end reads the database: the log of the failed try, or whether the DAG was
 * failing. Returns true if the pending transaction has yet to store what it would read.
 */
static bool alert_must_wait(const Runner *runner, const Run *run, bool has_changes)
{
    if (flow_outcome(run) == RUN_FAILED)
        return has_changes;
    return runner->pending.has_run_result && alert_is_wanted(run, NOTIFY_RECOVERY);
}

/* Adds the run's changes to the pending transaction. `*keeps` is cleared if it is let go. */
static bool save_run(Runner *runner, const HeldRun *held, Timestamp now, bool *keeps, Error *err)
{
    Run *run = held->run;
    const bool has_changes = run->changes.count > 0;
    run_log_changes(run);
    if (save_changes(&runner->pending, run))
        runner_announce(runner, run->id);
    if (run->try_count)
        return true;

    if (state_run_has_ended(run->state) || !flow_is_over(run)) {
        *keeps = !release_if_idle(runner, held, now);
    } else if (alert_must_wait(runner, run, has_changes)) {
        runner->must_advance = true;
    } else {
        if (!end_run(runner, run, now, err))
            return false;
        *keeps = false;
    }
    return true;
}

static bool advance_each(Runner *runner, Timestamp now, Error *err)
{
    for (size_t i = 0; i < runner->run_count; i++)
        if (!advance(runner, &runner->runs[i], now, err))
            return false;
    intake_mark_surplus(runner);

    bool ok = true;
    size_t kept = 0;
    for (size_t i = 0; i < runner->run_count; i++) {
        HeldRun *held = &runner->runs[i];
        bool keeps = true;
        ok = ok && save_run(runner, held, now, &keeps, err);
        held->is_surplus = false;
        if (keeps) {
            runner->runs[kept++] = *held;
        } else {
            runner_announce(runner, held->run->id);
            run_free(held->run);
        }
    }
    runner->run_count = kept;
    return ok;
}

static void plan_starts(Runner *runner, Timestamp now)
{
    Run **runs = mem_alloc(runner->run_count, sizeof *runs);
    size_t count = 0;
    for (size_t i = 0; i < runner->run_count; i++)
        if (runner_may_start(runner, runner->runs[i].run))
            runs[count++] = runner->runs[i].run;
    dispatch_plan(&runner->dispatch, &runner->session, &runner->pending, runs, count,
                  runner_free_places(runner), now);
    free(runs);
    const TextList planned = dispatch_planned_logs(&runner->dispatch, &runner->pending.reads.arena);
    runner_lock_list_unlaunched(&runner->lock, shortage_resume(runner, planned));
}

/* A runner that has work but starts nothing would otherwise seem to hang. */
static void log_pool_waits(Runner *runner)
{
    for (HeldRun *held = runner->runs; held < runner->runs + runner->run_count; held++) {
        if (held->run->ready.count && !held->has_logged_pool_wait &&
            runner_may_start(runner, held->run)) {
            run_log_pool(held->run);
            held->has_logged_pool_wait = true;
        }
    }
}

bool advance_runs(Runner *runner, Error *err)
{
    const Timestamp now = clock_now();
    runner->must_advance = false;
    if (!post_retry_alerts(runner, err) || !advance_each(runner, now, err))
        return false;
    plan_starts(runner, now);
    if (!session_commit(&runner->session, &runner->pending, err))
        return false;

    runner->sender.has_messages |= runner->pending.has_messages;
    runner->must_advance |= dispatch_begin(&runner->dispatch, &runner->pending, now);
    transaction_free(&runner->pending);
    for (size_t i = 0; i < runner->dispatch.begun_count; i++)
        open_tries_add(runner, runner->dispatch.begun[i]);
    open_tries_sync(runner);
    if (!runner->must_advance && !runner->try_count)
        log_pool_waits(runner);
    if (intake_wants_runs(runner))
        runner->claim_at = 0;
    return true;
}
