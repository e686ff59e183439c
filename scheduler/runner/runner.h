/*
 * The runner behind `run`, `tick`, `daemon`, `backfill` and the commands that intervene: one event
 * loop that claims runs, starts their tries and stores what happens.
 */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/requests.h"

typedef enum {
    /* Starts only the runs that are reserved for it, and returns once they have ended. */
    ENGINE_FOREGROUND,
    ENGINE_TICK,   /* follows the schedules, and returns once nothing is due soon */
    ENGINE_DAEMON, /* follows them until it is stopped */
} EngineMode;

/* Called with the runs in hand whenever they may have changed, and at least every second. */
typedef void EngineWatcher(Run *const *runs, size_t count);

typedef struct {
    EngineMode mode;
    const char *command; /* for the record */
    int64_t parallelism;
    EngineWatcher *watcher; /* or NULL */
} EngineOptions;

typedef struct {
    int64_t succeeded, failed, cancelled; /* runs that this runner ended */
    int64_t claimed;                      /* runs that it took in hand */
    RequestProgress request;
} EngineReport;

typedef struct Engine Engine;

/* Connects, and takes over from dead runners. `settings` is borrowed, and follows its file. */
Engine *engine_open(Settings *settings, const EngineOptions *options, Error *err);

/* Kills any try that still runs. NULL is allowed. */
void engine_close(Engine *engine);

/* For queueing and reserving runs before engine_run(), and for reading afterwards. */
Session *engine_session(Engine *engine);

/* Has engine_run() wait until the requests that the session has sent have taken effect. */
void engine_await_requests(Engine *engine);

/*
 * A stop request cancels the reserved runs, gives other tries `shutdown_grace` to end, and is no
 * error. ERROR_CONNECTION means that the lease was lost. A run's failure is only in the report.
 */
bool engine_run(Engine *engine, EngineReport *report, Error *err);
