/* Keeps the open tries of the held runs in step with their supervisors, in both directions. */
#include "scheduler/notify/alert.h"
#include "scheduler/run/flow.h"
#include "scheduler/runner/internal.h"
#include "scheduler/runner/launch.h"
#include "scheduler/runner/run_log.h"
#include "scheduler/store/save.h"

#include <string.h>

void open_tries_add(Runner *runner, Try *try)
{
    OpenTry *open = MEM_NEW(OpenTry);
    open->try = try;
    MEM_PUSH(runner->tries, runner->try_count, runner->try_capacity, open);
}

/* Leaves the try with a supervisor, or waiting, or lost, or else deferred and with nobody. */
static void adopt(Runner *runner, OpenTry *open)
{
    Try *try = open->try;
    if (adoption_is_awaited(runner->lock.folder, try->log_path)) {
        Error err;
        open->supervisor = supervisors_adopt(runner->supervisors, try->log_path, open, &err);
        if (open->supervisor)
            run_log_adoption(try);
        else if (err.is_shortage)
            shortage_begin_wait(runner, open,
                                &(TryResult){OUTCOME_NO_RESOURCES, .cause = err.message});
        else
            run_log_warn(try, err.message);
    }
    if (!open->supervisor && !open->wait.until && !try->is_deferred)
        try->lost = TRY_RUNNER_DIED;
}

void open_tries_adopt(Runner *runner, Try *try)
{
    open_tries_add(runner, try);
    OpenTry *open = runner->tries[runner->try_count - 1];
    open->is_inherited = true;
    adopt(runner, open);
}

static void remove_try(Runner *runner, OpenTry *open)
{
    size_t at = 0;
    while (runner->tries[at] != open)
        at++;
    memmove(runner->tries + at, runner->tries + at + 1, (--runner->try_count - at) * sizeof open);
    free(open);
}

static const char *explain_stop(const Try *try)
{
    if (run_wants_try(try))
        return "stopped: its runner was shut down";
    const Instance *instance = run_find(try->run, try->task, try->item);
    return instance && instance->cause ? instance->cause : "stopped by rota retry";
}

static void end_try(Runner *runner, OpenTry *open, TryResult result)
{
    Try *try = open->try;
    Run *run = try->run;
    remove_try(runner, open);
    if (result.outcome == OUTCOME_STOPPED)
        result.cause = explain_stop(try);
    save_end(&runner->pending, try, &result);
    dispatch_release(&runner->dispatch, try);
    if (result.warning)
        run_log_warn(try, result.warning);

    const Instance *instance = flow_end_try(try, &result);
    if (!instance) {
        /* The command that overruled the try is waiting for it to end. */
        runner_announce(runner, run->id);
    } else if (instance->state == TASK_UP_FOR_RETRY && alert_is_wanted(run, NOTIFY_RETRY)) {
        const RetryAlert alert = {
            run, {instance->task, instance->item}, mem_strdup(result.log_tail)};
        MEM_PUSH(runner->retry_alerts, runner->retry_alert_count, runner->retry_alert_capacity,
                 alert);
    }
}

static void take_back_try(Runner *runner, OpenTry *open)
{
    Try *try = open->try;
    remove_try(runner, open);
    save_take_back(&runner->pending, try);
    dispatch_release(&runner->dispatch, try);
    runner_announce(runner, try->run->id);
    flow_take_back_try(try);
}

static void on_supervisor_gone(Runner *runner, OpenTry *open)
{
    Try *try = open->try;
    /* An orphan that has no room for an heir's descriptors hangs up, and goes on listening. */
    if (open->is_inherited && !try->lost && adoption_is_awaited(runner->lock.folder, try->log_path))
        shortage_begin_wait(
            runner, open,
            &(TryResult){OUTCOME_NO_RESOURCES, .cause = "its supervisor could not take the offer"});
    else if (!try->is_deferred)
        try->lost = "lost: its supervisor died";
}

static void on_result(void *user, const TryResult *result, void *context)
{
    Runner *runner = context;
    OpenTry *open = user;
    open->supervisor = NULL;
    open->is_stopping = false;
    if (!result) {
        on_supervisor_gone(runner, open);
    } else if (try_met_shortage(result->outcome)) {
        open->is_inherited = false;
        shortage_begin_wait(runner, open, result);
    } else {
        shortage_pass_on(runner, open->try);
        end_try(runner, open, *result);
    }
}

static void on_progress(void *user, const TryProgress *progress, void *context)
{
    Runner *runner = context;
    Try *try = ((OpenTry *)user)->try;
    run_place_try(try, progress);
    save_progress(&runner->pending, try);
    run_log_progress(try);
}

void open_tries_collect(Runner *runner)
{
    supervisors_collect(runner->supervisors, &(SupervisorListener){on_result, on_progress, runner});
}

/* Returns false if the try has ended. */
static bool launch(Runner *runner, Launcher *launcher, OpenTry *open, Arena *arena)
{
    TryResult failure;
    if (!open->try->lost && !open->wait.since && !runner->options.watcher)
        run_log_try(open->try);
    open->supervisor = launch_try(launcher, open->try, open, arena, &failure);
    if (open->supervisor)
        return true;
    /* A try whose recovery has not taken place may still be running, so it cannot end here. */
    const bool waits = open->try->lost || try_met_shortage(failure.outcome);
    if (waits)
        shortage_begin_wait(runner, open, &failure);
    else
        end_try(runner, open, failure);
    runner->must_advance = true;
    return waits;
}

/* Does what is due for a try that has no supervisor. Returns false if the try is gone. */
static bool tend(Runner *runner, Launcher *launcher, OpenTry *open, Arena *arena)
{
    Try *try = open->try;
    open->wait.is_committed = true;
    if (open->is_inherited && !try->lost && !open->wait.until)
        adopt(runner, open);
    if (open->supervisor || (open->wait.until && (open->is_inherited || try->lost)))
        return true;
    if (!try->is_deferred)
        return launch(runner, launcher, open, arena);

    TryResult failure;
    if (open->is_inherited || runner->is_stopping || !run_wants_try(try))
        take_back_try(runner, open);
    else if (shortage_has_timed_out(runner, open, arena, &failure))
        end_try(runner, open, failure);
    else
        return true;
    runner->must_advance = true;
    return false;
}

void open_tries_sync(Runner *runner)
{
    const bool stops_all = runner->is_stopping && clock_monotonic() >= runner->grace_ends;
    Launcher launcher = {runner->supervisors, runner->settings, db_conninfo(runner->session.db),
                         &runner->lock};
    for (size_t i = 0; i < runner->try_count;) {
        OpenTry *open = runner->tries[i];
        if (open->supervisor && !open->is_stopping && (stops_all || !run_wants_try(open->try))) {
            supervisor_stop(open->supervisor);
            open->is_stopping = true;
        }
        Arena arena = {0};
        i += open->supervisor || tend(runner, &launcher, open, &arena);
        arena_free(&arena);
    }
    launch_finish(&launcher);
    if (!runner->resume_at)
        return;
    /*
     * Idle supervisors count against a limit on processes. And one that has reported a shortage
     * must forget it before the try is attempted again, or an heir could adopt the wrong one.
     */
    supervisors_release_idle(runner->supervisors);
    shortage_review(runner);
}
