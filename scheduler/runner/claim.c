/*
 * How a runner learns what is new in the database. It first reads the runs that have changed into
 * its backlog. Then, in one transaction, it renews its lease, queues the runs that are due, claims
 * runs, and reads them with the requests that wait for them. It does so when the feed or a watched
 * file says that something has changed, when a tick is due, when intake.c wants more runs, and
 * otherwise whenever the lease needs renewing.
 */
#include "common/base/log.h"
#include "scheduler/notify/alert.h"
#include "scheduler/runner/internal.h"
#include "scheduler/store/load.h"
#include "scheduler/store/save.h"

#define RESEND_INTERVAL (15 * SECOND)

/* However often a runner claims, it looks for dead runners no more often than this. */
#define TAKEOVER_INTERVAL (200 * MILLISECOND)

/* The positions of a claim's reads in its transaction. */
typedef struct {
    RunReads claimed;
    size_t requests;
    size_t progress;
    OpenRunReads changes;
} Reads;

void claim_forget_backlog(Runner *runner)
{
    free(runner->snapshot);
    runner->snapshot = NULL;
    runner->claim_at = 0;
}

static void note_changes(Runner *runner, const Transaction *tx, OpenRunReads reads)
{
    runner->snapshot_at = clock_now();
    OpenRun run;
    for (int i = 0; claims_read_run(tx, reads, i, &run); i++)
        backlog_put(&runner->backlog, &run, runner->snapshot_at);
    free(runner->snapshot);
    runner->snapshot = mem_strdup(claims_read_snapshot(tx, reads));
}

static bool refresh_backlog(Runner *runner, Error *err)
{
    /* Whether a run sleeps was judged by the clock, so a clock that is set back spoils that. */
    if (!runner->snapshot || clock_now() < runner->snapshot_at - SECOND) {
        claim_forget_backlog(runner);
        backlog_clear(&runner->backlog);
    }
    Transaction tx = {0};
    const OpenRunReads reads =
        claims_ask_runs(&tx, runner->session.id, runner->snapshot, (RunIds){0});
    const bool ok = session_commit(&runner->session, &tx, err);
    if (ok)
        note_changes(runner, &tx, reads);
    transaction_free(&tx);
    return ok;
}

static RunIds list_held(const Runner *runner, Arena *arena)
{
    int64_t *ids = arena_alloc(arena, runner->run_count, sizeof *ids);
    for (size_t i = 0; i < runner->run_count; i++)
        ids[i] = runner->runs[i].run->id;
    return (RunIds){ids, runner->run_count};
}

/* Returns the runs that are asked for, in a list that belongs to `tx`. */
static RunIds add_claims(Runner *runner, Transaction *tx, Timestamp now)
{
    size_t count = 0;
    Claim *claims = intake_choose(runner, now, &count);
    const RunIds orphans = backlog_orphans(&runner->backlog, &tx->reads.arena);
    claims_take(tx, runner->session.id, claims, count, runner->snapshot, now);
    claims_take_unattended(tx, runner->session.id, orphans);

    int64_t *ids = arena_alloc(&tx->reads.arena, count + orphans.count, sizeof *ids);
    for (size_t i = 0; i < count + orphans.count; i++)
        ids[i] = i < count ? claims[i].id : orphans.items[i - count];
    free(claims);
    return (RunIds){ids, count + orphans.count};
}

static Reads add_reads(const Runner *runner, Transaction *tx, RunIds chosen)
{
    const char *id = runner->session.id;
    Reads reads = {load_ask_claimed(tx, id, list_held(runner, &tx->reads.arena), chosen)};
    reads.requests = requests_ask_waiting(tx, id);
    /* In this order, the backlog shows the effect of any request that is seen answered. */
    if (runner->awaits_requests)
        reads.progress = requests_ask_progress(tx, id);
    reads.changes = claims_ask_runs(tx, id, runner->snapshot, chosen);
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

static bool hold_claimed_runs(Runner *runner, RunLoader loader, Timestamp now, Error *err)
{
    for (; load_has_next(&loader); runner->report.claimed++) {
        int64_t id = 0;
        Error problem;
        Run *run = load_next(&loader, &runner->pending, &id, &problem);
        if (!run) {
            if (!fail_unreadable_run(runner, id, &problem, err))
                return false;
            continue;
        }
        for (size_t i = 0; i < run->ready.queue_count; i++)
            run->ready.queues[i].served_at = now;
        for (size_t i = 0; i < run->try_count; i++)
            open_tries_adopt(runner, run->tries[i]);
        MEM_PUSH(runner->runs, runner->run_count, runner->run_capacity, (HeldRun){run});
    }
    return true;
}

/*
 * This takes no lock, so nobody can keep the tries waiting until the dead runner's lease is over.
 */
bool claim_inherited_runs(Runner *runner, Error *err)
{
    Transaction tx = {0};
    const RunReads reads =
        load_ask_held(&tx, runner->session.id, list_held(runner, &tx.reads.arena));
    const bool ok = session_commit(&runner->session, &tx, err) &&
                    hold_claimed_runs(runner, load_start(&tx, reads), clock_now(), err);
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

static void note_pending_work(Runner *runner, bool has_messages)
{
    runner->has_offers = intake_find_offers(runner, clock_now());
    const PendingWork work = backlog_pending_work(&runner->backlog);
    const bool was_held_up = runner->work.queued && !runner->work.running;
    if (work.queued && !work.running && !runner->has_offers && !was_held_up && !runner->is_stopping)
        log_info("waiting for another run to end, as max_active_runs demands");
    runner->work = work;

    /* Messages that are left over from an outage are tried now and then, not at every claim. */
    if (has_messages && clock_monotonic() >= runner->resend_at) {
        runner->sender.has_messages = true;
        runner->resend_at = clock_monotonic() + RESEND_INTERVAL;
    }
}

static void use_reads(Runner *runner, const Transaction *tx, const Reads *reads)
{
    carry_out_requests(runner, tx, reads->requests);
    runner->sender.has_messages |= tx->has_messages;
    note_changes(runner, tx, reads->changes);
    note_pending_work(runner, claims_read_has_messages(tx, reads->changes));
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
    return runner->has_offers || (int64_t)runner->run_count > runner->options.parallelism;
}

/* Commits the claim of the runs `chosen`, made at `now`, and acts on what it has read. */
static bool commit_claim(Runner *runner, Transaction *tx, RunIds chosen, Timestamp now, Error *err)
{
    Session *session = &runner->session;
    const Reads reads = add_reads(runner, tx, chosen);
    if (!session_commit(session, tx, err))
        return false;

    /* These are read again, since some may not have been granted, or may no longer exist. */
    for (size_t i = 0; i < chosen.count; i++)
        backlog_remove(&runner->backlog, chosen.items[i]);
    runner->claim_at = runner->planner.has_queued ? 0 : session_renewal_due(session);
    runner->planner.has_queued = false;
    runner->sender.has_heartbeat |= follows_schedules(runner) &&
                                    planner_take_heartbeat(&runner->planner) &&
                                    runner->settings->heartbeat.name;
    if (!hold_claimed_runs(runner, load_start(tx, reads.claimed), now, err))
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
    const bool defers_takeover = clock_monotonic() < runner->takeover_at;
    if (!runner->has_taken_over && !defers_takeover) {
        if (!takeover_check(runner, err))
            return false;
        runner->takeover_at = clock_monotonic() + TAKEOVER_INTERVAL;
    }
    runner->has_taken_over = false;
    if (!refresh_backlog(runner, err))
        return false;

    const Timestamp now = clock_now();
    const bool defers_plan =
        follows_schedules(runner) && has_backlog(runner) && planner_can_wait(&runner->planner);
    Transaction tx = {0};
    claims_lock(&tx);
    /* This comes before the plan, which then refills the queues that it has drawn from. */
    const RunIds chosen = add_claims(runner, &tx, now);
    const bool ok =
        (!follows_schedules(runner) || defers_plan ||
         planner_plan(&runner->planner, runner->settings, session, &runner->backlog, &tx, err)) &&
        (runner->work.next_deadline > now ||
         alert_late(session, &tx, backlog_late_runs(&runner->backlog, &tx.reads.arena, now), now,
                    err)) &&
        commit_claim(runner, &tx, chosen, now, err);
    transaction_free(&tx);
    if (defers_takeover)
        runner->claim_at = MIN(runner->claim_at, runner->takeover_at);
    if (defers_plan)
        runner->claim_at =
            runner->run_count ? MIN(runner->claim_at, runner->planner.waits_until) : 0;
    return ok;
}
