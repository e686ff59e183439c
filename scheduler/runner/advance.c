#include "scheduler/run/flow.h"
#include "scheduler/runner/internal.h"
#include "scheduler/runner/run_log.h"
#include "scheduler/runner/launch.h"
#include "scheduler/notify/alert.h"
#include "scheduler/store/load.h"
#include "scheduler/store/save.h"
#include "scheduler/store/store.h"

/* A stalled run is woken when the previous one changes. This is in case that one is deleted. */
#define STALL_RECHECK (10 * MINUTE)

size_t step_count_tries(const Engine *engine)
{
    size_t count = 0;
    for (size_t i = 0; i < engine->run_count; i++)
        count += engine->runs[i]->try_count;
    return count;
}

void step_spread_news(Engine *engine)
{
    session_write(&engine->pending, STORE_NOTIFY_RUNS, DB_NO_ARGS);
    engine->survey_at = 0;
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

void step_end_try(void *user, const TryResult *reported, void *context)
{
    Engine *engine = context;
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
    save_end(&engine->pending, try, name_try_state(try, &result), &stored);
    dispatch_release(&engine->dispatch, try);
    if (result.warning)
        journal_warn(try, result.warning);

    const Instance *instance = flow_end_try(try, &result);
    if (!instance) {
        step_spread_news(engine); /* whoever overruled it is waiting for this */
    } else if (instance->state == TASK_UP_FOR_RETRY && alert_is_wanted(run, NOTIFY_RETRY)) {
        const Setback setback = {
            run, {instance->task, instance->item}, mem_strdup(result.log_tail)};
        MEM_PUSH(engine->setbacks, engine->setback_count, engine->setback_capacity, setback);
    }
}

void step_note_progress(void *user, const TryProgress *progress, void *context)
{
    Engine *engine = context;
    Try *try = user;
    run_place_try(try, progress);
    save_progress(&engine->pending, try);
    journal_progress(try);
}

static bool tell_setbacks(Engine *engine, Error *err)
{
    bool ok = true;
    for (size_t i = 0; i < engine->setback_count; i++) {
        const Setback *setback = &engine->setbacks[i];
        const Instance *instance = run_find(setback->run, setback->key.task, setback->key.item);
        if (ok && instance && instance->state == TASK_UP_FOR_RETRY)
            ok = alert_retry(&engine->session, &engine->pending, setback->run, instance,
                             setback->log_tail, err);
        free(setback->log_tail);
    }
    engine->setback_count = 0;
    return ok;
}

static bool check_past(Engine *engine, Run *run, Error *err)
{
    Commit look = {0};
    load_ask_past(&look, run);
    const bool ok = session_commit(&engine->session, &look, err);
    if (ok) {
        const PGresult *rows = session_result(&look, 0);
        Map blocked = {0};
        for (int row = 0; row < PQntuples(rows); row++)
            map_add(&blocked, db_text(rows, row, 0), 0);
        flow_set_past(run, &blocked);
        map_free(&blocked);
    }
    session_free_commit(&look);
    return ok;
}

static bool may_start(const Engine *engine, const Run *run)
{
    if (engine->is_stopping || run->state != RUN_RUNNING || run->reservation == RESERVED_ELSEWHERE)
        return false;
    /* See claim.sql on the runs that hold up a reserved one. */
    return engine->options.mode != ENGINE_FOREGROUND || run->reservation == RESERVED_HERE ||
           engine->outlook.queued;
}

static bool end_run(Engine *engine, Run *run, Timestamp now, Error *err)
{
    run->state = flow_outcome(run);
    const Instance *culprit = run->cause ? NULL : flow_find_culprit(run);
    if (culprit)
        run->cause = arena_printf(&run->arena, "%s failed: %s",
                                  run_label(&run->arena, run->dag->tasks[culprit->task].name,
                                            culprit->item, culprit->value),
                                  culprit->cause ? culprit->cause : "for no known reason");
    /* A mark can change how a run ended, but not when. */
    const Timestamp ended_at = run->ended_at == TIMESTAMP_NONE ? now : run->ended_at;
    if (!alert_end(&engine->session, &engine->pending, run, ended_at, err))
        return false;
    if (run->state != RUN_CANCELLED && !run->only_task)
        save_failing(&engine->pending, run, now);
    save_release(&engine->pending, run, TIMESTAMP_NONE, false, now);
    journal_end(run, ended_at);

    engine->report.succeeded += run->state == RUN_SUCCESS;
    engine->report.failed += run->state == RUN_FAILED;
    engine->report.cancelled += run->state == RUN_CANCELLED;
    if (run->reservation == RESERVED_HERE && engine->outlook.running)
        engine->outlook.running--;
    return true;
}

/* Lets go of a run that has no try running, if this runner has nothing to do in it soon. */
static bool park(Engine *engine, Run *run, Timestamp now)
{
    Timestamp wake_at = run->ready ? now : flow_next_wake(run);
    const bool is_stalled = run->waits_for_past && !run->ready && run->next_due == TIMESTAMP_NEVER;
    if (run->waits_for_past)
        wake_at = MIN(wake_at, now + STALL_RECHECK);
    const bool is_awaited = run->reservation == RESERVED_HERE && !is_stalled;
    if (may_start(engine, run) && (is_awaited || wake_at <= now + CLAIMS_HORIZON))
        return false;

    /* It gives up its place among the active runs, which the run that it waits for may need. */
    if (is_stalled) {
        run->state = RUN_QUEUED;
        journal_stall(run);
    }
    save_release(&engine->pending, run, wake_at == TIMESTAMP_NEVER ? now : wake_at, is_stalled,
                 now);
    return true;
}

static void stop_unwanted_tries(const Engine *engine, const Run *run)
{
    const bool stops_all = engine->is_stopping && clock_monotonic() >= engine->grace_ends;
    for (size_t i = 0; i < run->try_count; i++) {
        Try *try = run->tries[i];
        if (try->supervisor && !try->is_stopping && (stops_all || !run_wants_try(try))) {
            crew_stop(try->supervisor);
            try->is_stopping = true;
        }
    }
}

static bool advance(Engine *engine, Run *run, Timestamp now, Error *err)
{
    flow_advance(run, now);
    if (run->waits_for_past && !run->past_is_checked) {
        if (!check_past(engine, run, err))
            return false;
        flow_advance(run, now);
    }
    if (run->is_announced || run->state != RUN_RUNNING || run->verdict != RUN_RUNNING)
        return true;
    run->is_announced = run->is_changed = true;
    journal_start(run);
    return alert_start(&engine->session, &engine->pending, run, err);
}

/* Whether the alert for a run's end would read something that the pending commit has yet to store.
 */
static bool alert_must_wait(const Engine *engine, const Run *run, bool has_changes)
{
    if (flow_outcome(run) == RUN_FAILED)
        return has_changes; /* the log that it quotes */
    return engine->pending.has_result && alert_is_wanted(run, NOTIFY_RECOVERY);
}

/* Adds the run's changes to the pending commit. `*keeps` tells whether it stays in hand. */
static bool settle(Engine *engine, Run *run, Timestamp now, bool *keeps, Error *err)
{
    const bool has_changes = run->changed_count > 0;
    journal_changes(run);
    if (save_changes(&engine->pending, run))
        step_spread_news(engine);
    if (run->try_count)
        return true;

    if (state_run_has_ended(run->state) || !flow_is_over(run)) {
        *keeps = !park(engine, run, now);
    } else if (alert_must_wait(engine, run, has_changes)) {
        engine->must_step = true;
    } else {
        if (!end_run(engine, run, now, err))
            return false;
        *keeps = false;
    }
    return true;
}

static bool settle_all(Engine *engine, Timestamp now, Error *err)
{
    bool ok = true;
    size_t kept = 0;
    for (size_t i = 0; i < engine->run_count; i++) {
        Run *run = engine->runs[i];
        bool keeps = true;
        ok = ok && advance(engine, run, now, err) && settle(engine, run, now, &keeps, err);
        if (keeps)
            engine->runs[kept++] = run;
        else
            run_free(run);
    }
    if (kept < engine->run_count)
        step_spread_news(engine);
    engine->run_count = kept;
    return ok;
}

static void launch_waiting_tries(Engine *engine, Launcher *launcher, Run *run)
{
    for (size_t i = 0; i < run->try_count;) {
        Try *try = run->tries[i++];
        if (try->supervisor)
            continue;
        Arena arena = {0};
        TryResult failure;
        if (!try->lost && !engine->options.watcher)
            journal_try(try);
        if (!launch_try(launcher, try, &arena, &failure)) {
            step_end_try(try, &failure, engine);
            engine->must_step = true;
            i--; /* it has left the list */
        }
        arena_free(&arena);
    }
}

/* Makes the processes agree with what has just been stored. */
static void direct_crew(Engine *engine)
{
    Launcher launcher = {engine->crew, engine->settings, db_conninfo(engine->session.db)};
    for (size_t i = 0; i < engine->run_count; i++) {
        stop_unwanted_tries(engine, engine->runs[i]);
        launch_waiting_tries(engine, &launcher, engine->runs[i]);
    }
    launch_finish(&launcher);
}

static void plan_starts(Engine *engine, Timestamp now)
{
    Run **runs = mem_alloc(engine->run_count, sizeof *runs);
    size_t count = 0;
    for (size_t i = 0; i < engine->run_count; i++)
        if (may_start(engine, engine->runs[i]))
            runs[count++] = engine->runs[i];
    const int64_t room = engine->options.parallelism - (int64_t)step_count_tries(engine);
    dispatch_plan(&engine->dispatch, &engine->session, &engine->pending, runs, count, room, now);
    free(runs);
}

/* A runner that has work but starts nothing would seem to hang. */
static void explain_idleness(Engine *engine)
{
    for (size_t i = 0; i < engine->run_count; i++) {
        Run *run = engine->runs[i];
        if (run->ready && !run->has_told_pool && may_start(engine, run)) {
            journal_pool(run);
            run->has_told_pool = true;
        }
    }
}

bool step_make(Engine *engine, Error *err)
{
    const Timestamp now = clock_now();
    engine->must_step = false;
    if (!tell_setbacks(engine, err) || !settle_all(engine, now, err))
        return false;
    plan_starts(engine, now);
    if (!session_commit(&engine->session, &engine->pending, err))
        return false;

    crew_set_lease(engine->crew, session_safe_until(&engine->session));
    engine->courier.has_mail |= engine->pending.has_mail;
    engine->must_step |= dispatch_begin(&engine->dispatch, &engine->pending, now);
    session_free_commit(&engine->pending);
    direct_crew(engine);
    if (!engine->must_step && !step_count_tries(engine))
        explain_idleness(engine);
    if (engine->wants_more && !engine->is_stopping &&
        (int64_t)step_count_tries(engine) < engine->options.parallelism)
        engine->survey_at = 0;
    return true;
}
