/*
 * How a runner learns what is new in the database. In one transaction it renews its lease, queues
 * the runs that are due, claims runs, and reads them with the requests that wait for them. It does
 * so when the feed or a watched file says that something has changed, when a tick is due, and
 * otherwise whenever the lease needs renewing.
 */
#include "common/base/log.h"
#include "scheduler/notify/alert.h"
#include "scheduler/runner/internal.h"
#include "scheduler/store/load.h"
#include "scheduler/store/save.h"

#define RESEND_INTERVAL (15 * SECOND)

enum {
    /* However low the parallelism is, this many runs are claimed at once to compete by priority. */
    FEWEST_CLAIMS = 16
};

/* The positions of a claim's reads in its transaction. */
typedef struct {
    RunReads held;
    size_t requests;
    size_t progress;
    size_t work;
} Reads;

static int64_t room_for_runs(const Runner *runner)
{
    if (runner->is_stopping || runner_free_places(runner) <= 0)
        return 0;
    return MAX(runner->options.parallelism, FEWEST_CLAIMS);
}

static RunReads ask_for_new_runs(const Runner *runner, Transaction *tx)
{
    int64_t *known = mem_alloc(runner->run_count, sizeof *known);
    for (size_t i = 0; i < runner->run_count; i++)
        known[i] = runner->runs[i].run->id;
    const RunReads reads = load_ask_held(tx, runner->session.id, known, runner->run_count);
    free(known);
    return reads;
}

static Reads add_reads(const Runner *runner, Transaction *tx)
{
    const char *id = runner->session.id;
    Reads reads = {.held = ask_for_new_runs(runner, tx)};
    reads.requests = requests_ask_waiting(tx, id);
    /* In this order, the pending work shows the effect of any request that is seen answered. */
    if (runner->awaits_requests)
        reads.progress = requests_ask_progress(tx, id);
    reads.work = claims_ask_pending(tx, id, runner->options.mode != RUNNER_FOREGROUND);
    return reads;
}

static bool fail_unreadable_run(Runner *runner, int64_t run_id, const Error *problem, Error *err)
{
    save_abandon(&runner->pending, run_id, problem->message);
    log_error(problem);
    runner->report.failed++;
    runner_announce(runner, run_id);
    return alert_abandoned(&runner->session, &runner->pending, run_id, problem->message, err);
}

static bool hold_claimed_runs(Runner *runner, RunLoader loader, int64_t room, Error *err)
{
    int64_t count = 0;
    for (; load_has_next(&loader); count++) {
        int64_t id = 0;
        Error problem;
        Run *run = load_next(&loader, &runner->pending, &id, &problem);
        if (!run) {
            if (!fail_unreadable_run(runner, id, &problem, err))
                return false;
            continue;
        }
        for (size_t i = 0; i < run->try_count; i++)
            open_tries_adopt(runner, run->tries[i]);
        MEM_PUSH(runner->runs, runner->run_count, runner->run_capacity, (HeldRun){run});
    }
    runner->report.claimed += count;
    runner->wants_more_runs = count >= room;
    return true;
}

/*
 * This takes no lock, so nobody can keep the tries waiting until the dead runner's lease is over.
 */
bool claim_inherited_runs(Runner *runner, Error *err)
{
    Transaction tx = {0};
    const RunReads reads = ask_for_new_runs(runner, &tx);
    const bool ok = session_commit(&runner->session, &tx, err) &&
                    hold_claimed_runs(runner, load_start(&tx, reads), INT64_MAX, err);
    transaction_free(&tx);
    return ok;
}

static void carry_out_requests(Runner *runner, const Transaction *tx, size_t position)
{
    StoredRequest stored;
    for (int index = 0; requests_read(tx, position, index, &stored); index++) {
        for (size_t i = 0; i < runner->run_count; i++)
            if (runner->runs[i].run->id == stored.run_id)
                requests_answer(&runner->pending, stored.id,
                                intervene_apply(runner->runs[i].run, &stored.request, clock_now()));
        runner_announce(runner, stored.run_id);
    }
}

static void note_pending_work(Runner *runner, PendingWork work)
{
    const bool was_held_up = runner->work.queued && !runner->work.running;
    if (work.queued && !work.running && !was_held_up && !runner->is_stopping)
        log_info("waiting for another run to end, as max_active_runs demands");
    runner->work = work;

    /* Messages that are left over from an outage are tried now and then, not at every claim. */
    if (work.has_messages && clock_monotonic() >= runner->resend_at) {
        runner->sender.has_messages = true;
        runner->resend_at = clock_monotonic() + RESEND_INTERVAL;
    }
}

static void use_reads(Runner *runner, const Transaction *tx, const Reads *reads)
{
    carry_out_requests(runner, tx, reads->requests);
    runner->sender.has_messages |= tx->has_messages;
    note_pending_work(runner, claims_read_pending(tx, reads->work));
    if (runner->awaits_requests) {
        runner->report.request = requests_read_progress(tx, reads->progress);
        /* The watch opens after a second, by when an answer is overdue. */
        if (!runner->report.request.is_answered && runner->watch.is_open && !runner->run_count)
            log_info("waiting for the run's runner to answer, or for its lease to run out");
    }

    /* A change to a pool or to an earlier run may have been missed on the feed. */
    dispatch_ask_again(&runner->dispatch);
    for (size_t i = 0; i < runner->run_count; i++)
        runner->runs[i].past_is_checked = false;
}

static bool follows_schedules(const Runner *runner)
{
    return runner->options.mode != RUNNER_FOREGROUND && !runner->is_stopping;
}

static bool has_backlog(const Runner *runner)
{
    return runner->wants_more_runs || (int64_t)runner->run_count > runner->options.parallelism;
}

/* Adds the claim itself to `tx`, commits it, and acts on what it has read. */
static bool commit_claim(Runner *runner, Transaction *tx, Error *err)
{
    Session *session = &runner->session;
    const int64_t room = room_for_runs(runner);
    claims_take(tx, session->id, runner->options.mode != RUNNER_FOREGROUND, room, clock_now());
    const Reads reads = add_reads(runner, tx);
    if (!session_commit(session, tx, err))
        return false;

    runner->claim_at =
        follows_schedules(runner) && runner->planner.has_queued ? 0 : session_renewal_due(session);
    runner->sender.has_heartbeat |= follows_schedules(runner) &&
                                    planner_take_heartbeat(&runner->planner) &&
                                    runner->settings->heartbeat.name;
    if (!hold_claimed_runs(runner, load_start(tx, reads.held), room, err))
        return false;
    use_reads(runner, tx, &reads);
    /* A tick that has no runs to work on reports this as its error instead. */
    if (runner->options.mode == RUNNER_DAEMON || runner->report.claimed)
        planner_warn_if_unreadable(&runner->planner);
    return true;
}

bool claim_work(Runner *runner, Error *err)
{
    Session *session = &runner->session;
    if (!runner->has_taken_over && !takeover_check(runner, err))
        return false;
    runner->has_taken_over = false;

    const bool wants_any = runner->options.mode != RUNNER_FOREGROUND;
    const Timestamp now = clock_now();
    const bool defers_plan =
        follows_schedules(runner) && has_backlog(runner) && planner_can_wait(&runner->planner);
    Transaction tx = {0};
    claims_lock(&tx);
    const bool ok =
        (!follows_schedules(runner) || defers_plan ||
         planner_plan(&runner->planner, runner->settings, session, &tx, err)) &&
        (runner->work.next_deadline > now || alert_late(session, &tx, wants_any, now, err)) &&
        commit_claim(runner, &tx, err);
    transaction_free(&tx);
    if (defers_plan)
        runner->claim_at =
            has_backlog(runner) ? MIN(runner->claim_at, runner->planner.waits_until) : 0;
    return ok;
}
