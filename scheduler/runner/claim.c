#include "common/base/log.h"
#include "common/db/sql.h"
#include "scheduler/notify/alert.h"
#include "scheduler/runner/internal.h"
#include "scheduler/store/load.h"
#include "scheduler/store/save.h"
#include "scheduler/store/store.h"

#define RESEND_INTERVAL (15 * SECOND)

enum {
    FEWEST_CLAIMS = 16 /* at a time; so many runs compete by priority, however few tries may run */
};

typedef struct {
    LoadReads held;
    size_t requests;
    size_t work;
    size_t progress;
} Reads;

static int64_t room_for_runs(const Runner *runner)
{
    if (runner->is_stopping || (int64_t)runner_count_tries(runner) >= runner->options.parallelism)
        return 0;
    return MAX(runner->options.parallelism, FEWEST_CLAIMS);
}

static Reads ask(const Runner *runner, Transaction *tx)
{
    const char *runner_id = runner->session.id;
    Buf known = {0};
    for (size_t i = 0; i < runner->run_count; i++)
        sql_array_add(&known, DB_INT(runner->runs[i]->id));
    Reads reads = {.held = load_ask_held(tx, runner_id, sql_array_text(&known))};
    buf_free(&known);
    reads.requests = requests_ask_waiting(tx, runner_id);
    /* In this order, so that the outlook shows the effect of any request that is seen answered. */
    if (runner->awaits_requests)
        reads.progress = requests_ask_progress(tx, runner_id);
    reads.work = claims_ask_outlook(tx, runner_id, runner->options.mode != RUNNER_FOREGROUND);
    return reads;
}

static bool abandon(Runner *runner, int64_t run_id, const Error *problem, Error *err)
{
    save_abandon(&runner->pending, run_id, problem->message);
    log_error(problem);
    runner->report.failed++;
    step_spread_news(runner);
    return alert_abandoned(&runner->session, &runner->pending, run_id, problem->message, err);
}

static bool take_in_hand(Runner *runner, Loader loader, int64_t room, Error *err)
{
    int64_t count = 0;
    for (; load_has_next(&loader); count++) {
        int64_t id = 0;
        Error problem;
        Run *run = load_next(&loader, &runner->pending, &id, &problem);
        if (!run) {
            if (!abandon(runner, id, &problem, err))
                return false;
            continue;
        }
        for (size_t i = 0; i < run->try_count; i++)
            run->tries[i]->lost = TRY_RUNNER_DIED;
        MEM_PUSH(runner->runs, runner->run_count, runner->run_capacity, run);
    }
    runner->report.claimed += count;
    runner->wants_more = count >= room;
    return true;
}

static void serve_requests(Runner *runner, const PGresult *requests)
{
    for (int row = 0; row < PQntuples(requests); row++) {
        int64_t id = 0;
        int64_t run_id = 0;
        const Request request = requests_read(requests, row, &id, &run_id);
        for (size_t i = 0; i < runner->run_count; i++)
            if (runner->runs[i]->id == run_id)
                requests_answer(&runner->pending, id,
                                intervene_apply(runner->runs[i], &request, clock_now()));
    }
    if (PQntuples(requests))
        step_spread_news(runner);
}

static void take_outlook(Runner *runner, const PendingWork *work)
{
    const bool was_held_up = runner->work.queued && !runner->work.running;
    if (work->queued && !work->running && !was_held_up && !runner->is_stopping)
        log_info("waiting for another run to end, as max_active_runs demands");
    runner->work = *work;

    /* What is left over from an outage is tried now and then, not at every survey. */
    if (work->has_messages && clock_monotonic() >= runner->resend_at) {
        runner->sender.has_messages = true;
        runner->resend_at = clock_monotonic() + RESEND_INTERVAL;
    }
}

static void take_answers(Runner *runner, const Transaction *tx, const Reads *reads)
{
    serve_requests(runner, transaction_result(tx, reads->requests));
    runner->sender.has_messages |= tx->has_messages;
    const PendingWork work = claims_read_outlook(transaction_result(tx, reads->work));
    take_outlook(runner, &work);
    if (runner->awaits_requests) {
        runner->report.request = requests_read_progress(transaction_result(tx, reads->progress));
        /* The watch opens after a second, by when an answer is overdue. */
        if (!runner->report.request.is_answered && runner->watch.is_open && !runner->run_count)
            log_info("waiting for the run's runner to answer, or for its lease to run out");
    }

    /* In case a notification went astray. */
    dispatch_ask_again(&runner->dispatch);
    for (size_t i = 0; i < runner->run_count; i++)
        runner->runs[i]->past_is_checked = false;
}

static bool plans(const Runner *runner)
{
    return runner->options.mode != RUNNER_FOREGROUND && !runner->is_stopping;
}

static bool has_backlog(const Runner *runner)
{
    return runner->wants_more || (int64_t)runner->run_count > runner->options.parallelism;
}

/* Completes `commit` and sends it. */
static bool claim(Runner *runner, Transaction *tx, Error *err)
{
    Session *session = &runner->session;
    const int64_t room = room_for_runs(runner);
    claims_take(tx, session->id, runner->options.mode != RUNNER_FOREGROUND, room, clock_now());
    const Reads reads = ask(runner, tx);
    if (!session_commit(session, tx, err))
        return false;

    supervisors_set_lease(runner->supervisors, session_safe_until(session));
    runner->claim_at =
        plans(runner) && runner->planner.has_queued ? 0 : session_renewal_due(session);
    runner->sender.has_heartbeat |= plans(runner) && planner_take_heartbeat(&runner->planner) &&
                                    runner->settings->heartbeat.name;
    if (!take_in_hand(runner, (Loader){tx, reads.held}, room, err))
        return false;
    take_answers(runner, tx, &reads);
    /* A tick that has nothing else to do fails with it instead. */
    if (runner->options.mode == RUNNER_DAEMON || runner->report.claimed)
        planner_warn_if_lost(&runner->planner);
    return true;
}

bool claim_work(Runner *runner, Error *err)
{
    Session *session = &runner->session;
    if (!runner->has_reaped && !claims_reap(session, err))
        return false;
    runner->has_reaped = false;

    const bool wants_any = runner->options.mode != RUNNER_FOREGROUND;
    const Timestamp now = clock_now();
    Transaction tx = {0};
    transaction_write(&tx, STORE_LOCK_RUNS, DB_NO_ARGS);
    const bool defers_plan =
        plans(runner) && has_backlog(runner) && planner_can_rest(&runner->planner);
    const bool ok =
        (!plans(runner) || defers_plan ||
         planner_plan(&runner->planner, runner->settings, session, &tx, err)) &&
        (runner->work.next_deadline > now || alert_late(session, &tx, wants_any, now, err)) &&
        claim(runner, &tx, err);
    transaction_free(&tx);
    if (defers_plan)
        runner->claim_at =
            has_backlog(runner) ? MIN(runner->claim_at, runner->planner.rests_until) : 0;
    return ok;
}
