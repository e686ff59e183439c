/*
 * The runner behind `run`, `tick`, `daemon`, `backfill` and the commands that intervene: one event
 * loop that claims runs, starts their tries and stores what happens.
 */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/requests.h"

typedef enum {
    /* Starts only the runs that are reserved for it, and returns once they have ended. */
    RUNNER_FOREGROUND,
    RUNNER_TICK,   /* follows the schedules, and returns once nothing is due soon */
    RUNNER_DAEMON, /* follows them until it is stopped */
} RunnerMode;

/* Called with the runs in hand whenever they may have changed, and at least every second. */
typedef void RunnerWatcher(Run *const *runs, size_t count);

typedef struct {
    RunnerMode mode;
    const char *command; /* for the record */
    int64_t parallelism;
    RunnerWatcher *watcher; /* or NULL */
} RunnerOptions;

typedef struct {
    int64_t succeeded, failed, cancelled; /* runs that this runner ended */
    int64_t claimed;                      /* runs that it took in hand */
    RequestProgress request;
} RunnerReport;

typedef struct Runner Runner;

/* Connects, and takes over from dead runners. `settings` is borrowed, and follows its file. */
Runner *runner_open(Settings *settings, const RunnerOptions *options, Error *err);

/* Kills any try that still runs. NULL is allowed. */
void runner_close(Runner *runner);

/* For queueing and reserving runs before runner_run(), and for reading afterwards. */
Session *runner_session(Runner *runner);

/* Has runner_run() wait until the requests that the session has sent have taken effect. */
void runner_await_requests(Runner *runner);

/*
 * A stop request cancels the reserved runs, gives other tries `shutdown_grace` to end, and is no
 * error. ERROR_CONNECTION means that the lease was lost. A run's failure is only in the report.
 */
bool runner_run(Runner *runner, RunnerReport *report, Error *err);
