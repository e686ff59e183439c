/*
 * A runner claims runs, starts their tries and stores what happens, in one thread. The commands
 * run, tick, daemon, backfill, retry, cancel and mark are all this one loop. Any number of runners
 * may work at once, on any hosts, and PostgreSQL is all that they share.
 */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/requests.h"
#include "scheduler/store/session.h"

typedef enum {
    RUNNER_FOREGROUND, /* works on the runs that are reserved for it, until they have ended */
    RUNNER_TICK,       /* follows the schedules until nothing is due soon */
    RUNNER_DAEMON,     /* follows the schedules until it is stopped */
} RunnerMode;

/* Is given the runs that are held whenever they may have changed, and at least every second. */
typedef void RunnerWatcher(Run *const *runs, size_t count);

typedef struct {
    RunnerMode mode;
    const char *command; /* its name, which other runners and `rota doctor` show */
    int64_t parallelism;
    RunnerWatcher *watcher; /* or NULL */
} RunnerOptions;

typedef struct {
    int64_t succeeded, failed, cancelled; /* the runs that this runner ended */
    int64_t claimed;                      /* the runs that it held at any time */
    RequestProgress request;
} RunnerReport;

typedef struct Runner Runner;

/*
 * Connects, takes over from dead runners, and installs the handlers for stop signals. It borrows
 * `settings`, and refreshes them.
 */
Runner *runner_open(Settings *settings, const RunnerOptions *options, Error *err);

/*
 * A tick or daemon that has failed leaves its tries for an heir. Others kill them. NULL is allowed.
 */
void runner_close(Runner *runner);

/* Use this to queue and reserve runs before runner_run(), and to read the results afterwards. */
Session *runner_session(Runner *runner);

/* Makes runner_run() wait until the requests sent under the session's id have taken effect. */
void runner_await_requests(Runner *runner);

/*
 * Works until the mode says that it is done. A stop request is no error: it cancels the reserved
 * runs, and gives other tries `shutdown_grace` to end. Neither is a failed run, which is only
 * counted in the report. ERROR_CONNECTION means that the lease was lost.
 */
bool runner_run(Runner *runner, RunnerReport *report, Error *err);
