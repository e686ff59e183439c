#include "common/base/log.h"
#include "common/base/stop.h"
#include "scheduler/run/flow.h"
#include "scheduler/runner/internal.h"

#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <sys/resource.h>

/* Closing an inotify descriptor takes longer than a short run does, so those go without. */
#define WATCH_AFTER SECOND

enum {
    OWN_FILES = 32 /* that a runner has open, beside a socket for each supervisor */
};

/* Returns how many of the `wanted` the limit on open files allows, once it is raised. */
static int64_t make_room_for_supervisors(int64_t wanted)
{
    struct rlimit files;
    const rlim_t needed = (rlim_t)wanted + OWN_FILES;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0 || files.rlim_cur >= needed)
        return wanted;
    files.rlim_cur = MIN(needed, files.rlim_max);
    setrlimit(RLIMIT_NOFILE, &files);
    const int64_t allowed = MAX((int64_t)files.rlim_cur - OWN_FILES, 1);
    if (allowed < wanted)
        log_warn("the parallelism is %" PRId64 ", not %" PRId64 ", until the limit on open files "
                 "(ulimit -Hn) is raised to %ju",
                 allowed, wanted, (uintmax_t)needed);
    return allowed;
}

Engine *engine_open(Settings *settings, const EngineOptions *options, Error *err)
{
    Engine *engine = MEM_NEW(Engine);
    *engine = (Engine){
        .settings = settings,
        .options = *options,
        .presence = {-1, -1},
        .watch = {.fd = -1},
        .outlook = {.next_deadline = TIMESTAMP_NEVER},
        .has_reaped = true,
        .grace_ends = TIMESTAMP_NEVER,
    };
    signal(SIGCHLD, SIG_DFL);
    signal(SIGPIPE, SIG_IGN); /* a reader of our output that leaves must not end the runs */
    engine->options.parallelism = make_room_for_supervisors(options->parallelism);
    if (session_open(&engine->session, settings, options->command, err) &&
        presence_take(&engine->presence, settings->state_dir, engine->session.id, err) &&
        (engine->crew = crew_new(engine->presence.crew_fd, err)) &&
        claims_reap(&engine->session, err))
        return engine;
    engine_close(engine);
    return NULL;
}

void engine_close(Engine *engine)
{
    if (!engine)
        return;
    crew_free(engine->crew);
    char *conninfo = engine->session.db ? mem_strdup(db_conninfo(engine->session.db)) : NULL;
    /* If the database still knows the runner, its free locks tell the next one that it is gone. */
    if (session_close(&engine->session))
        presence_remove(engine->settings->state_dir, engine->session.id);
    presence_release(&engine->presence);
    courier_finish(&engine->courier, engine->settings, conninfo);
    free(conninfo);

    for (size_t i = 0; i < engine->run_count; i++)
        run_free(engine->runs[i]);
    for (size_t i = 0; i < engine->setback_count; i++)
        free(engine->setbacks[i].log_tail);
    free(engine->runs);
    free(engine->setbacks);
    session_free_commit(&engine->pending);
    dispatch_free(&engine->dispatch);
    planner_free(&engine->planner);
    watch_close(&engine->watch);
    free(engine);
}

Session *engine_session(Engine *engine)
{
    return &engine->session;
}

void engine_await_requests(Engine *engine)
{
    engine->awaits_requests = true;
}

static bool begin_stopping(Engine *engine, Error *err)
{
    const size_t tries = step_count_tries(engine);
    engine->is_stopping = true;
    if (engine->options.mode != ENGINE_FOREGROUND) {
        const Duration grace = engine->settings->shutdown_grace;
        engine->grace_ends = clock_monotonic() + grace;
        if (tries)
            log_info("stopping; %s %s to end (signal again to kill at once)",
                     text_quantity((int64_t)tries, "running try has", "running tries have").text,
                     duration_format(grace).text);
        return true;
    }

    if (tries)
        log_info("cancelling (signal again to kill at once)");
    Commit commit = {0};
    requests_cancel_reserved(&commit, engine->session.id, requests_user());
    const bool ok = session_commit(&engine->session, &commit, err);
    session_free_commit(&commit);
    engine->grace_ends = 0;
    engine->survey_at = 0;
    return ok;
}

static Timestamp next_wake_of_runs(const Engine *engine)
{
    Timestamp wake = TIMESTAMP_NEVER;
    for (size_t i = 0; i < engine->run_count; i++)
        wake = MIN(wake, flow_next_wake(engine->runs[i]));
    return wake;
}

static bool is_done(const Engine *engine)
{
    const Outlook *outlook = &engine->outlook;
    if (engine->must_step || step_count_tries(engine))
        return false;
    if (engine->is_stopping)
        return !engine->run_count;
    if (engine->options.mode == ENGINE_DAEMON)
        return false;
    if (engine->options.mode == ENGINE_TICK)
        return engine->survey_at && engine->outlook.next_deadline > clock_now() &&
               next_wake_of_runs(engine) > clock_now() + CLAIMS_HORIZON;
    return !engine->run_count && !outlook->running && !outlook->queued &&
           !(outlook->stalled && (outlook->has_company || !engine->survey_at)) &&
           (!engine->awaits_requests || engine->report.request.is_settled);
}

static Timestamp next_survey_by_calendar(const Engine *engine)
{
    if (engine->is_stopping)
        return TIMESTAMP_NEVER;
    const bool has_schedules = engine->options.mode != ENGINE_FOREGROUND;
    return MIN(engine->outlook.next_deadline,
               has_schedules ? engine->planner.next_tick : TIMESTAMP_NEVER);
}

static Duration time_to_wait(const Engine *engine)
{
    if (engine->must_step)
        return 0;
    const Duration now = clock_monotonic();
    Duration wait = engine->survey_at - now;
    if (engine->grace_ends > now)
        wait = MIN(wait, engine->grace_ends - now);
    const Timestamp wake = MIN(next_wake_of_runs(engine), next_survey_by_calendar(engine));
    if (wake != TIMESTAMP_NEVER)
        wait = MIN(wait, wake - clock_now());
    return engine->options.watcher || !engine->watch.is_open ? MIN(wait, SECOND) : wait;
}

static void take_news(Engine *engine, bool is_readable)
{
    const News news = session_take_news(&engine->session, is_readable);
    if (news.runs)
        engine->survey_at = 0;
    if (news.slots && engine->run_count) {
        dispatch_ask_again(&engine->dispatch);
        engine->must_step = true;
    }
}

static void wait_for_events(Engine *engine)
{
    courier_tend(&engine->courier, engine->settings, db_conninfo(engine->session.db));
    if (engine->options.watcher)
        engine->options.watcher(engine->runs, engine->run_count);

    struct pollfd fds[] = {
        {.fd = crew_fd(engine->crew), .events = POLLIN},
        {.fd = PQsocket(db_handle(engine->session.db)), .events = POLLIN},
        {.fd = engine->watch.fd, .events = POLLIN},
        {.fd = courier_fd(&engine->courier), .events = POLLIN},
        {.fd = engine->is_stopping ? -1 : stop_fd(), .events = POLLIN},
    };
    poll(fds, ARRAY_LEN(fds), clock_poll_ms(time_to_wait(engine)));
    if (fds[0].revents)
        crew_collect(engine->crew, &(CrewListener){step_end_try, step_note_progress, engine});
    if (fds[1].revents)
        take_news(engine, true);
    if (fds[2].revents && watch_drain(&engine->watch)) {
        const Duration settled_at = clock_monotonic() + WATCH_SETTLING;
        engine->survey_at = MIN(engine->survey_at, settled_at);
    }
}

static bool turn(Engine *engine, Duration started, Error *err)
{
    const EngineMode mode = engine->options.mode;
    if (stop_requested() && !engine->is_stopping && !begin_stopping(engine, err))
        return false;
    if (!engine->watch.is_open &&
        (mode == ENGINE_DAEMON || clock_monotonic() - started >= WATCH_AFTER)) {
        watch_open(&engine->watch, engine->settings, mode != ENGINE_FOREGROUND);
        engine->survey_at = 0;
    }

    const bool surveys =
        clock_monotonic() >= engine->survey_at || clock_now() >= next_survey_by_calendar(engine);
    if ((surveys && !survey_make(engine, err)) || !step_make(engine, err))
        return false;
    if (surveys || !step_count_tries(engine))
        crew_rest(engine->crew);
    take_news(engine, false);
    return true;
}

bool engine_run(Engine *engine, EngineReport *report, Error *err)
{
    const Duration started = clock_monotonic();
    bool ok = true;
    while ((ok = turn(engine, started, err)) && !is_done(engine))
        wait_for_events(engine);

    /* A tick may still hold runs that wait for a pool. */
    engine->is_stopping = true;
    ok = ok && (!engine->run_count || step_make(engine, err));
    if (ok)
        crew_rest(engine->crew);
    if (engine->options.watcher)
        engine->options.watcher(NULL, 0);
    *report = engine->report;
    /* A wrong folder in a cron line must not pass for an idle tick. */
    if (ok && engine->options.mode == ENGINE_TICK && engine->planner.is_lost && !report->claimed) {
        *err = engine->planner.problem;
        return false;
    }
    return ok;
}
