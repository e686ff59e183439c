#include "scheduler/runner/daemon.h"

#include "common/base/log.h"
#include "common/base/stop.h"
#include "scheduler/runner/reload.h"

#define FIRST_PAUSE (100 * MILLISECOND)
#define LONGEST_PAUSE (30 * SECOND)

/* Opens the next runner. It fails only on a stop request, or on an error that no wait can mend. */
static Runner *start_afresh(Settings *settings, const RunnerOptions *options, Error *err)
{
    for (Duration pause = FIRST_PAUSE;; pause = MIN(2 * pause, LONGEST_PAUSE)) {
        log_warn("%s; starting afresh in %s", err->message, duration_format(pause).text);
        if (!stop_sleep(pause, err))
            return NULL;
        Runner *runner = runner_open(settings, options, err);
        if (runner || stop_requested())
            return runner;
        /* The usual cause is a schema that a newer release has upgraded, which is then on disk. */
        const bool is_hopeless = err->kind == ERROR_USAGE && !session_is_outage(err);
        if (reload_take_signal() || is_hopeless)
            reload_replace_daemon(NULL);
        if (is_hopeless)
            return NULL;
    }
}

bool daemon_run(Settings *settings, const RunnerOptions *options, Error *err)
{
    if (reload_is_check())
        return reload_answer(settings, err);
    reload_block_signal();
    Runner *runner = runner_open(settings, options, err);
    const bool is_successor = reload_finish();
    if (!runner && !is_successor && !err->is_shortage)
        return false;
    log_info("%sfollowing the schedules in %s",
             is_successor ? "reloaded as rota " ROTA_VERSION "; " : "", settings->dags);

    while (runner || (!stop_requested() && (runner = start_afresh(settings, options, err)))) {
        RunnerReport report;
        const bool ok = runner_run(runner, &report, err);
        runner_close(runner);
        runner = NULL;
        if (ok || err->kind != ERROR_CONNECTION)
            break;
    }
    return stop_requested();
}
