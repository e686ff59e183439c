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

void open_tries_adopt(Runner *runner, Try *try)
{
    open_tries_add(runner, try);
    OpenTry *open = runner->tries[runner->try_count - 1];
    Error err;
    if (adoption_is_awaited(runner->lock.folder, try->log_path)) {
        open->supervisor = supervisors_adopt(runner->supervisors, try->log_path, open, &err);
        if (open->supervisor)
            run_log_adoption(try);
        else
            run_log_warn(try, err.message);
    }
    if (!open->supervisor)
        try->lost = TRY_RUNNER_DIED;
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

static void on_result(void *user, const TryResult *result, void *context)
{
    OpenTry *open = user;
    open->supervisor = NULL;
    if (result)
        end_try(context, open, *result);
    else
        open->try->lost = "lost: its supervisor died";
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

/* Returns false if the try could not be launched, and so has ended. */
static bool launch(Runner *runner, Launcher *launcher, OpenTry *open)
{
    Arena arena = {0};
    TryResult failure;
    if (!open->try->lost && !runner->options.watcher)
        run_log_try(open->try);
    open->supervisor = launch_try(launcher, open->try, open, &arena, &failure);
    const bool ok = open->supervisor != NULL;
    if (!ok)
        end_try(runner, open, failure);
    arena_free(&arena);
    return ok;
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
        if (open->supervisor || launch(runner, &launcher, open))
            i++;
        else
            runner->must_advance = true;
    }
    launch_finish(&launcher);
}
