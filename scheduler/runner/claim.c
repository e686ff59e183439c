#include "common/base/log.h"
#include "common/db/sql.h"
#include "scheduler/runner/internal.h"
#include "scheduler/notify/alert.h"
#include "scheduler/store/load.h"
#include "scheduler/store/save.h"
#include "scheduler/store/store.h"

#define MAIL_INTERVAL (15 * SECOND)

enum {
    FEWEST_CLAIMS = 16 /* at a time; so many runs compete by priority, however few tries may run */
};

typedef struct {
    LoadReads held;
    size_t requests;
    size_t outlook;
    size_t progress;
} Reads;

static int64_t room_for_runs(const Engine *engine)
{
    if (engine->is_stopping || (int64_t)step_count_tries(engine) >= engine->options.parallelism)
        return 0;
    return MAX(engine->options.parallelism, FEWEST_CLAIMS);
}

static Reads ask(const Engine *engine, Commit *commit)
{
    const char *runner = engine->session.id;
    Buf known = {0};
    for (size_t i = 0; i < engine->run_count; i++)
        sql_array_add(&known, DB_INT(engine->runs[i]->id));
    Reads reads = {.held = load_ask_held(commit, runner, sql_array_text(&known))};
    buf_free(&known);
    reads.requests = requests_ask_waiting(commit, runner);
    /* In this order, so that the outlook shows the effect of any request that is seen answered. */
    if (engine->awaits_requests)
        reads.progress = requests_ask_progress(commit, runner);
    reads.outlook = claims_ask_outlook(commit, runner, engine->options.mode != ENGINE_FOREGROUND);
    return reads;
}

static bool abandon(Engine *engine, int64_t run_id, const Error *problem, Error *err)
{
    save_abandon(&engine->pending, run_id, problem->message);
    log_error(problem);
    engine->report.failed++;
    step_spread_news(engine);
    return alert_abandoned(&engine->session, &engine->pending, run_id, problem->message, err);
}

static bool take_in_hand(Engine *engine, Loader loader, int64_t room, Error *err)
{
    int64_t count = 0;
    for (; load_has_next(&loader); count++) {
        int64_t id = 0;
        Error problem;
        Run *run = load_next(&loader, &engine->pending, &id, &problem);
        if (!run) {
            if (!abandon(engine, id, &problem, err))
                return false;
            continue;
        }
        for (size_t i = 0; i < run->try_count; i++)
            run->tries[i]->lost = TRY_RUNNER_DIED;
        MEM_PUSH(engine->runs, engine->run_count, engine->run_capacity, run);
    }
    engine->report.claimed += count;
    engine->wants_more = count >= room;
    return true;
}

static void serve_requests(Engine *engine, const PGresult *requests)
{
    for (int row = 0; row < PQntuples(requests); row++) {
        int64_t id = 0;
        int64_t run_id = 0;
        const Request request = requests_read(requests, row, &id, &run_id);
        for (size_t i = 0; i < engine->run_count; i++)
            if (engine->runs[i]->id == run_id)
                requests_answer(&engine->pending, id,
                                intervene_apply(engine->runs[i], &request, clock_now()));
    }
    if (PQntuples(requests))
        step_spread_news(engine);
}

static void take_outlook(Engine *engine, const Outlook *outlook)
{
    const bool was_held_up = engine->outlook.queued && !engine->outlook.running;
    if (outlook->queued && !outlook->running && !was_held_up && !engine->is_stopping)
        log_info("waiting for another run to end, as max_active_runs demands");
    engine->outlook = *outlook;

    /* What is left over from an outage is tried now and then, not at every survey. */
    if (outlook->has_mail && clock_monotonic() >= engine->mail_at) {
        engine->courier.has_mail = true;
        engine->mail_at = clock_monotonic() + MAIL_INTERVAL;
    }
}

static void take_answers(Engine *engine, const Commit *commit, const Reads *reads)
{
    serve_requests(engine, session_result(commit, reads->requests));
    engine->courier.has_mail |= commit->has_mail;
    const Outlook outlook = claims_read_outlook(session_result(commit, reads->outlook));
    take_outlook(engine, &outlook);
    if (engine->awaits_requests) {
        engine->report.request = requests_read_progress(session_result(commit, reads->progress));
        /* The watch opens after a second, by when an answer is overdue. */
        if (!engine->report.request.is_answered && engine->watch.is_open && !engine->run_count)
            log_info("waiting for the run's runner to answer, or for its lease to run out");
    }

    /* In case a notification went astray. */
    dispatch_ask_again(&engine->dispatch);
    for (size_t i = 0; i < engine->run_count; i++)
        engine->runs[i]->past_is_checked = false;
}

static bool plans(const Engine *engine)
{
    return engine->options.mode != ENGINE_FOREGROUND && !engine->is_stopping;
}

static bool has_backlog(const Engine *engine)
{
    return engine->wants_more || (int64_t)engine->run_count > engine->options.parallelism;
}

/* Completes `commit` and sends it. */
static bool claim(Engine *engine, Commit *commit, Error *err)
{
    Session *session = &engine->session;
    const int64_t room = room_for_runs(engine);
    claims_take(commit, session->id, engine->options.mode != ENGINE_FOREGROUND, room, clock_now());
    const Reads reads = ask(engine, commit);
    if (!session_commit(session, commit, err))
        return false;

    crew_set_lease(engine->crew, session_safe_until(session));
    engine->survey_at =
        plans(engine) && engine->planner.has_queued ? 0 : session_renewal_due(session);
    engine->courier.has_heartbeat |= plans(engine) && planner_take_heartbeat(&engine->planner) &&
                                     engine->settings->heartbeat.name;
    if (!take_in_hand(engine, (Loader){commit, reads.held}, room, err))
        return false;
    take_answers(engine, commit, &reads);
    /* A tick that has nothing else to do fails with it instead. */
    if (engine->options.mode == ENGINE_DAEMON || engine->report.claimed)
        planner_warn_if_lost(&engine->planner);
    return true;
}

bool survey_make(Engine *engine, Error *err)
{
    Session *session = &engine->session;
    if (!engine->has_reaped && !claims_reap(session, err))
        return false;
    engine->has_reaped = false;

    const bool wants_any = engine->options.mode != ENGINE_FOREGROUND;
    const Timestamp now = clock_now();
    Commit commit = {0};
    session_write(&commit, STORE_LOCK_RUNS, DB_NO_ARGS);
    const bool defers_plan =
        plans(engine) && has_backlog(engine) && planner_can_rest(&engine->planner);
    const bool ok = (!plans(engine) || defers_plan ||
                     planner_plan(&engine->planner, engine->settings, session, &commit, err)) &&
                    (engine->outlook.next_deadline > now ||
                     alert_late(session, &commit, wants_any, now, err)) &&
                    claim(engine, &commit, err);
    session_free_commit(&commit);
    if (defers_plan)
        engine->survey_at =
            has_backlog(engine) ? MIN(engine->survey_at, engine->planner.rests_until) : 0;
    return ok;
}
