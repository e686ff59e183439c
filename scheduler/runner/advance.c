#include "scheduler/notify/alert.h"
#include "scheduler/run/flow.h"
#include "scheduler/runner/internal.h"
#include "scheduler/runner/launch.h"
#include "scheduler/runner/run_log.h"
#include "scheduler/store/load.h"
#include "scheduler/store/save.h"
#include "scheduler/store/store.h"

/* A stalled run is woken when the previous one changes. This is in case that one is deleted. */
#define STALL_RECHECK (10 * MINUTE)

size_t runner_count_tries(const Runner *runner)
{
    size_t count = 0;
    for (size_t i = 0; i < runner->run_count; i++)
        count += runner->runs[i]->try_count;
    return count;
}

void step_spread_news(Runner *runner)
{
    transaction_write(&runner->pending, STORE_NOTIFY_RUNS, DB_NO_ARGS);
    runner->claim_at = 0;
}

static const char *name_try_state(const Try *try, const TryResult *result)
{
    if (result->outcome == OUTCOME_SUCCESS || result->outcome == OUTCOME_SKIPPED)
        return result->outcome == OUTCOME_SUCCESS ? "success" : "skipped";
    if (!run_wants_try(try))
        return "cancelled";
    return flow_means_not_yet(&try->run->dag->tasks[try->task], result) ? "rescheduled" : "failed";
}

static const char *explain_stop(const Try *try)
{
    if (run_wants_try(try))
        return "stopped: its runner was shut down";
    const Instance *instance = run_find(try->run, try->task, try->item);
    return instance && instance->cause ? instance->cause : "stopped by rota retry";
}

void advance_end_try(void *user, const TryResult *reported, void *context)
{
    Runner *runner = context;
    Try *try = user;
    Run *run = try->run;
    try->supervisor = NULL;
    if (!reported) {
        try->lost = "lost: its supervisor died";
        return;
    }

    TryResult result = *reported;
    if (result.outcome == OUTCOME_STOPPED)
        result.cause = explain_stop(try);
    TryResult stored = result;
    stored.cause = result.cause ? result.cause : result.warning;
    save_end(&runner->pending, try, name_try_state(try, &result), &stored);
    dispatch_release(&runner->dispatch, try);
    if (result.warning)
        run_log_warn(try, result.warning);

    const Instance *instance = flow_end_try(try, &result);
    if (!instance) {
        step_spread_news(runner); /* whoever overruled it is waiting for this */
    } else if (instance->state == TASK_UP_FOR_RETRY && alert_is_wanted(run, NOTIFY_RETRY)) {
        const RetryAlert setback = {
            run, {instance->task, instance->item}, mem_strdup(result.log_tail)};
        MEM_PUSH(runner->setbacks, runner->setback_count, runner->setback_capacity, setback);
    }
}

void advance_note_progress(void *user, const TryProgress *progress, void *context)
{
    Runner *runner = context;
    Try *try = user;
    run_place_try(try, progress);
    save_progress(&runner->pending, try);
    run_log_progress(try);
}

static bool tell_setbacks(Runner *runner, Error *err)
{
    bool ok = true;
    for (size_t i = 0; i < runner->setback_count; i++) {
        const RetryAlert *setback = &runner->setbacks[i];
        const Instance *instance = run_find(setback->run, setback->key.task, setback->key.item);
        if (ok && instance && instance->state == TASK_UP_FOR_RETRY)
            ok = alert_retry(&runner->session, &runner->pending, setback->run, instance,
                             setback->log_tail, err);
        free(setback->log_tail);
    }
    runner->setback_count = 0;
    return ok;
}

static bool check_past(Runner *runner, Run *run, Error *err)
{
    Transaction look = {0};
    load_ask_past(&look, run);
    const bool ok = session_commit(&runner->session, &look, err);
    if (ok) {
        const PGresult *rows = transaction_result(&look, 0);
        Map blocked = {0};
        for (int row = 0; row < PQntuples(rows); row++)
            map_add(&blocked, db_text(rows, row, 0), 0);
        flow_set_past(run, &blocked);
        map_free(&blocked);
    }
    transaction_free(&look);
    return ok;
}

static bool may_start(const Runner *runner, const Run *run)
{
    if (runner->is_stopping || run->state != RUN_RUNNING || run->reservation == RESERVED_ELSEWHERE)
        return false;
    /* See claim.sql on the runs that hold up a reserved one. */
    return runner->options.mode != RUNNER_FOREGROUND || run->reservation == RESERVED_HERE ||
           runner->work.queued;
}

static bool end_run(Runner *runner, Run *run, Timestamp now, Error *err)
{
    run->state = flow_outcome(run);
    const Instance *failure = run->cause ? NULL : flow_first_failure(run);
    if (failure)
        run->cause = arena_printf(&run->arena, "%s failed: %s",
                                  run_label(&run->arena, run->dag->tasks[failure->task].name,
                                            failure->item, failure->value),
                                  failure->cause ? failure->cause : "for no known reason");
    /* A mark can change how a run ended, but not when. */
    const Timestamp ended_at = run->ended_at == TIMESTAMP_NONE ? now : run->ended_at;
    if (!alert_end(&runner->session, &runner->pending, run, ended_at, err))
        return false;
    if (run->state != RUN_CANCELLED && !run->only_task)
        save_failing(&runner->pending, run, now);
    save_release(&runner->pending, run, TIMESTAMP_NONE, false, now);
    run_log_end(run, ended_at);

    runner->report.succeeded += run->state == RUN_SUCCESS;
    runner->report.failed += run->state == RUN_FAILED;
    runner->report.cancelled += run->state == RUN_CANCELLED;
    if (run->reservation == RESERVED_HERE && runner->work.running)
        runner->work.running--;
    return true;
}

/* Lets go of a run that has no try running, if this runner has nothing to do in it soon. */
static bool park(Runner *runner, Run *run, Timestamp now)
{
    Timestamp wake_at = run->ready ? now : flow_next_wake(run);
    const bool is_stalled = run->waits_for_past && !run->ready && run->next_due == TIMESTAMP_NEVER;
    if (run->waits_for_past)
        wake_at = MIN(wake_at, now + STALL_RECHECK);
    const bool is_awaited = run->reservation == RESERVED_HERE && !is_stalled;
    if (may_start(runner, run) && (is_awaited || wake_at <= now + CLAIMS_HORIZON))
        return false;

    /* It gives up its place among the active runs, which the run that it waits for may need. */
    if (is_stalled) {
        run->state = RUN_QUEUED;
        run_log_stall(run);
    }
    save_release(&runner->pending, run, wake_at == TIMESTAMP_NEVER ? now : wake_at, is_stalled,
                 now);
    return true;
}

static void stop_unwanted_tries(const Runner *runner, const Run *run)
{
    const bool stops_all = runner->is_stopping && clock_monotonic() >= runner->grace_ends;
    for (size_t i = 0; i < run->try_count; i++) {
        Try *try = run->tries[i];
        if (try->supervisor && !try->is_stopping && (stops_all || !run_wants_try(try))) {
            supervisor_stop(try->supervisor);
            try->is_stopping = true;
        }
    }
}

static bool advance(Runner *runner, Run *run, Timestamp now, Error *err)
{
    flow_advance(run, now);
    if (run->waits_for_past && !run->past_is_checked) {
        if (!check_past(runner, run, err))
            return false;
        flow_advance(run, now);
    }
    if (run->is_announced || run->state != RUN_RUNNING || run->forced_state != RUN_RUNNING)
        return true;
    run->is_announced = run->is_changed = true;
    run_log_start(run);
    return alert_start(&runner->session, &runner->pending, run, err);
}

/* Whether the alert for a run's end would read something that the pending commit has yet to store.
 */
static bool alert_must_wait(const Runner *runner, const Run *run, bool has_changes)
{
    if (flow_outcome(run) == RUN_FAILED)
        return has_changes; /* the log that it quotes */
    return runner->pending.has_run_result && alert_is_wanted(run, NOTIFY_RECOVERY);
}

/* Adds the run's changes to the pending commit. `*keeps` tells whether it stays in hand. */
static bool settle(Runner *runner, Run *run, Timestamp now, bool *keeps, Error *err)
{
    const bool has_changes = run->changed_count > 0;
    run_log_changes(run);
    if (save_changes(&runner->pending, run))
        step_spread_news(runner);
    if (run->try_count)
        return true;

    if (state_run_has_ended(run->state) || !flow_is_over(run)) {
        *keeps = !park(runner, run, now);
    } else if (alert_must_wait(runner, run, has_changes)) {
        runner->must_step = true;
    } else {
        if (!end_run(runner, run, now, err))
            return false;
        *keeps = false;
    }
    return true;
}

static bool settle_all(Runner *runner, Timestamp now, Error *err)
{
    bool ok = true;
    size_t kept = 0;
    for (size_t i = 0; i < runner->run_count; i++) {
        Run *run = runner->runs[i];
        bool keeps = true;
        ok = ok && advance(runner, run, now, err) && settle(runner, run, now, &keeps, err);
        if (keeps)
            runner->runs[kept++] = run;
        else
            run_free(run);
    }
    if (kept < runner->run_count)
        step_spread_news(runner);
    runner->run_count = kept;
    return ok;
}

static void launch_waiting_tries(Runner *runner, Launcher *launcher, Run *run)
{
    for (size_t i = 0; i < run->try_count;) {
        Try *try = run->tries[i++];
        if (try->supervisor)
            continue;
        Arena arena = {0};
        TryResult failure;
        if (!try->lost && !runner->options.watcher)
            run_log_try(try);
        if (!launch_try(launcher, try, &arena, &failure)) {
            advance_end_try(try, &failure, runner);
            runner->must_step = true;
            i--; /* it has left the list */
        }
        arena_free(&arena);
    }
}

/* Makes the processes agree with what has just been stored. */
static void direct_crew(Runner *runner)
{
    Launcher launcher = {runner->supervisors, runner->settings, db_conninfo(runner->session.db)};
    for (size_t i = 0; i < runner->run_count; i++) {
        stop_unwanted_tries(runner, runner->runs[i]);
        launch_waiting_tries(runner, &launcher, runner->runs[i]);
    }
    launch_finish(&launcher);
}

static void plan_starts(Runner *runner, Timestamp now)
{
    Run **runs = mem_alloc(runner->run_count, sizeof *runs);
    size_t count = 0;
    for (size_t i = 0; i < runner->run_count; i++)
        if (may_start(runner, runner->runs[i]))
            runs[count++] = runner->runs[i];
    const int64_t room = runner->options.parallelism - (int64_t)runner_count_tries(runner);
    dispatch_plan(&runner->dispatch, &runner->session, &runner->pending, runs, count, room, now);
    free(runs);
}

/* A runner that has work but starts nothing would seem to hang. */
static void explain_idleness(Runner *runner)
{
    for (size_t i = 0; i < runner->run_count; i++) {
        Run *run = runner->runs[i];
        if (run->ready && !run->has_told_pool && may_start(runner, run)) {
            run_log_pool(run);
            run->has_told_pool = true;
        }
    }
}

bool advance_runs(Runner *runner, Error *err)
{
    const Timestamp now = clock_now();
    runner->must_step = false;
    if (!tell_setbacks(runner, err) || !settle_all(runner, now, err))
        return false;
    plan_starts(runner, now);
    if (!session_commit(&runner->session, &runner->pending, err))
        return false;

    supervisors_set_lease(runner->supervisors, session_safe_until(&runner->session));
    runner->sender.has_messages |= runner->pending.has_messages;
    runner->must_step |= dispatch_begin(&runner->dispatch, &runner->pending, now);
    transaction_free(&runner->pending);
    direct_crew(runner);
    if (!runner->must_step && !runner_count_tries(runner))
        explain_idleness(runner);
    if (runner->wants_more && !runner->is_stopping &&
        (int64_t)runner_count_tries(runner) < runner->options.parallelism)
        runner->claim_at = 0;
    return true;
}
