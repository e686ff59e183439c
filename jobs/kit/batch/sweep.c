/*
 * The sweep finds and fixes whatever the quick pass has left stale, and so proves the table right.
 *
 * Going through the pages once more would prove nothing. While a scan is at page 100, another
 * writer can move a stale row from page 200 to page 5, and the scan never meets it. Scanning until
 * a whole scan finds nothing is no answer either, since on a busy table new stale rows never stop
 * coming.
 *
 * So the reader takes one snapshot, and lists the rows that are stale in it. In a snapshot nothing
 * moves, so that list is complete, and its length is fixed however busy the table is. The addresses
 * on it may be out of date, but the open snapshot keeps the old row versions from being pruned, and
 * each old version points to the next. A writer, outside the snapshot, follows that chain to the
 * newest version, and updates it if it is still stale. A row that is locked is kept as pending, and
 * tried again until it is free or the lock deadline has passed.
 *
 * One sweep is usually enough. Another follows in these cases:
 * - It found very many stale rows. Its own snapshot prevents HOT updates, so it is abandoned, and a
 *   quick pass goes first.
 * - It had more locked rows than it can remember, or the table was rewritten, which voids all
 *   addresses.
 * - A row's chain ended in nothing. The row was deleted, or else moved to another partition, where
 *   only a new sweep can find it.
 * - It wrote rows that other rows may depend on. The next sweep is then a check, which writes only
 *   if the run itself has made a row stale (see own_writes.h). Each check that does counts towards
 *   --max-passes.
 */
#include "jobs/kit/batch/run.h"

#include "common/base/log.h"
#include "jobs/kit/batch/own_writes.h"
#include "jobs/kit/progress.h"

#define FIRST_PAUSE (5 * MILLISECOND)
#define LONGEST_PAUSE (1 * SECOND)

enum {
    PAGES_IN_A_LISTING = 128,
    /* The snapshot rules out HOT updates, so more stale rows than this are worth another pass. */
    MANY_ROWS = 10000,
    MOST_EXTRA_QUICK_PASSES = 2,
    MOST_PENDING = 250000,        /* locked rows to remember; more need another sweep */
    MOST_SWEEPS_FOR_LOST = 5,     /* a row that vanished may be in another partition */
    BACK_OFFS_PAST_DEADLINE = 32, /* enough to isolate a few rows that block */
    BLOCKER_SAMPLES = 6,
    MOST_WAITS_IN_A_RETRY = 16,
};

typedef struct {
    BatchRun *run;
    OwnWrites *own;
    ShortText snapshot; /* which the reader holds */
    Progress progress;
    PageSet *pages; /* for each partition, the pages to list */
    bool may_abandon;
    bool abandoned; /* there are too many stale rows, so a quick pass is to come first */
    bool found_own; /* a check has met a row that the previous sweep made stale */
    bool ends_scan; /* a visit wants no more rows */
    int64_t listed;
    PendingRows *left;  /* for each partition */
    int64_t forgotten;  /* locked rows beyond MOST_PENDING */
    int late_back_offs; /* since the lock deadline passed */
} Sweep;

static Sweep sweep_new(BatchRun *run)
{
    return (Sweep){.run = run,
                   .pages = mem_alloc(run->parts.count, sizeof(PageSet)),
                   .left = mem_alloc(run->parts.count, sizeof(PendingRows))};
}

static void sweep_free(Sweep *sweep)
{
    for (size_t i = 0; i < sweep->run->parts.count; i++) {
        pageset_free(&sweep->pages[i]);
        tids_free(&sweep->left[i].locked);
        tids_free(&sweep->left[i].moving);
    }
    free(sweep->pages);
    free(sweep->left);
}

/* Is called with each batch of stale rows that a scan finds in partition number `part`. */
typedef bool Visit(Sweep *sweep, size_t part, const TidList *rows, Error *err);

static bool scan_part(Sweep *sweep, size_t at, Visit *visit, Error *err)
{
    BatchSession *reader = &sweep->run->reader;
    const Partition *part = &sweep->run->parts.items[at];
    Listing listing = {part, &sweep->pages[at]};
    TidList rows = {0};
    bool ok = true;
    while (ok && !sweep->ends_scan && listing.page < part->pages) {
        const int64_t first = listing.page;
        ok = listing_read(&listing, reader, PAGES_IN_A_LISTING, &rows, err);
        sweep->listed += (int64_t)rows.count;
        ok = ok && (!rows.count || visit(sweep, at, &rows, err));
        progress_add(&sweep->progress, listing.page - first);
    }
    tids_free(&rows);
    return ok;
}

static bool scan(Sweep *sweep, const char *verb, Visit *visit, Error *err)
{
    const BatchRun *run = sweep->run;
    char *label = mem_printf("%s: %s", run->label, verb);
    progress_start(&sweep->progress, label, run->parts.pages, "pages");
    bool ok = true;
    sweep->ends_scan = false;
    sweep->listed = 0;
    for (size_t i = 0; ok && !sweep->ends_scan && i < run->parts.count; i++)
        ok = scan_part(sweep, i, visit, err);
    progress_finish(&sweep->progress);
    free(label);
    return ok;
}

static bool run_trial(Sweep *sweep, size_t part, const TidList *rows, Error *err)
{
    return batch_writer_run_trial(sweep->run->writers, &sweep->run->parts.items[part], rows, err);
}

bool sweep_count(BatchRun *run, int64_t *stale, Error *err)
{
    Sweep sweep = sweep_new(run);
    bool ok = true;
    for (size_t i = 0; ok && i < run->parts.count; i++)
        ok = partition_find_pages(&run->parts.items[i], &run->reader, &sweep.pages[i], err);
    ok = ok && scan(&sweep, "counting", run_trial, err);
    *stale = sweep.listed;
    sweep_free(&sweep);
    return ok;
}

static int64_t count_pending(const Sweep *sweep)
{
    size_t count = 0;
    for (size_t i = 0; i < sweep->run->parts.count; i++)
        count += sweep->left[i].locked.count + sweep->left[i].moving.count;
    return (int64_t)count;
}

/*
 * Follows the rows to their newest versions, and updates those. Each transaction that backs off
 * makes the next one smaller, until the row that blocks is alone and can be set aside as locked.
 */
static bool follow_rows(Sweep *sweep, size_t part, const Tid *rows, size_t count, bool wait,
                        Error *err)
{
    BatchRun *run = sweep->run;
    PendingRows *left = &sweep->left[part];
    while (count) {
        const bool given_up = sweep->late_back_offs >= BACK_OFFS_PAST_DEADLINE;
        const size_t size = given_up ? count : MIN(count, batch_writer_capacity(run->writers));
        const Duration started = clock_monotonic();
        if (!given_up && !batch_writer_follow(run->writers, &run->parts.items[part], rows, size,
                                              wait, left, err))
            return false;
        if (left->backed_off) {
            sweep->late_back_offs += !run->wait_left;
            run->wait_left = MAX(run->wait_left - (clock_monotonic() - started), 0);
            if (size > 1 && !given_up)
                continue;
        }
        for (size_t i = 0; (given_up || left->backed_off) && i < size; i++)
            tids_add(&left->locked, rows[i]);
        rows += size;
        count -= size;
    }
    return true;
}

static bool fix_rows(Sweep *sweep, size_t part, const TidList *rows, Error *err)
{
    sweep->ends_scan = sweep->abandoned = sweep->may_abandon && sweep->listed > MANY_ROWS;
    if (sweep->abandoned)
        return true;
    TidList *locked = &sweep->left[part].locked;
    const size_t before = locked->count;
    const bool is_first_write = sweep->listed == (int64_t)rows->count;
    if ((is_first_write && !own_writes_track(sweep->own, &sweep->snapshot, err)) ||
        !run_trial(sweep, part, rows, err) ||
        !follow_rows(sweep, part, rows->items, rows->count, false, err))
        return false;
    if (count_pending(sweep) > MOST_PENDING) {
        sweep->forgotten += (int64_t)(locked->count - before);
        locked->count = before;
    }
    return true;
}

static bool retry_part(Sweep *sweep, size_t part, Error *err)
{
    PendingRows *left = &sweep->left[part];
    TidList locked = left->locked;
    TidList moving = left->moving;
    left->locked = left->moving = (TidList){0};

    /*
     * A row that one writer after another locks may never be seen free, so a few of those are
     * waited for.
     */
    bool ok = true;
    for (size_t i = 0; ok && i < moving.count; i++) {
        if (i < MOST_WAITS_IN_A_RETRY)
            ok = follow_rows(sweep, part, &moving.items[i], 1, true, err);
        else
            tids_add(&locked, moving.items[i]);
    }
    ok = ok && follow_rows(sweep, part, locked.items, locked.count, false, err);
    tids_free(&locked);
    tids_free(&moving);
    return ok;
}

/* Tries the pending rows again until none is left or the deadline has passed. */
static bool retry(Sweep *sweep, Error *err)
{
    BatchRun *run = sweep->run;
    bool logged = false;
    for (Duration pause = FIRST_PAUSE; run->wait_left && count_pending(sweep);) {
        if (!logged && pause >= LONGEST_PAUSE / 4) {
            log_info("waiting for %s",
                     text_quantity(count_pending(sweep), "locked row", "locked rows").text);
            logged = true;
        }
        const Duration deadline = clock_monotonic() + run->wait_left;
        if (!batch_session_pause(&run->reader, MIN(pause, run->wait_left), err))
            return false;
        const int64_t updated = run->shared.updated;
        for (size_t i = 0; i < run->parts.count; i++)
            if (!retry_part(sweep, i, err))
                return false;
        /* Time in which rows were written, perhaps under a throttle, was not spent waiting. */
        run->wait_left = MAX(run->shared.updated > updated ? run->wait_left - pause
                                                           : deadline - clock_monotonic(),
                             0);
        pause = MIN(pause * 2, LONGEST_PAUSE);
    }
    return true;
}

static void find_blockers(Sweep *sweep, Buf *pids)
{
    BatchRun *run = sweep->run;
    BatchSession *session = &run->writers->session;
    const size_t step = (size_t)count_pending(sweep) / BLOCKER_SAMPLES + 1;
    size_t passed = 0;
    for (size_t i = 0; i < run->parts.count; i++) {
        PendingRows *left = &sweep->left[i];
        for (size_t j = 0; j < left->locked.count + left->moving.count; j++) {
            if (passed++ % step)
                continue;
            const Tid row = j < left->locked.count ? left->locked.items[j]
                                                   : left->moving.items[j - left->locked.count];
            batch_session_find_blockers(session, run->parts.items[i].trial_write,
                                        DB_ARGS(tid_format(row).text), pids);
        }
    }
}

static bool fail_as_locked(Sweep *sweep, int64_t locked, Error *err)
{
    Buf pids = {0};
    Buf who = {0};
    find_blockers(sweep, &pids);
    batch_session_describe(&sweep->run->reader, &pids, &who);
    error_set(err, ERROR_FAILED, "%s still locked after %s, by %s",
              text_quantity(locked, "stale row is", "stale rows are").text,
              duration_format(sweep->run->spec->limits.lock_deadline).text, who.data);
    /* A row that an UPDATE policy excludes cannot be locked either, though nobody holds it. */
    if (!pids.length && sweep->run->row_security)
        error_hint(err,
                   "no lock was seen, so a policy on %s may let this role read those rows but not "
                   "update them; leave them out, or use a role that may",
                   sweep->run->plan.name);
    else
        error_hint(err, "run this again when that has ended, or raise --lock-deadline");
    buf_free(&pids);
    buf_free(&who);
    return false;
}

/* The reasons why one sweep may not have been enough. */
typedef struct {
    bool abandoned;
    bool incomplete; /* rows were forgotten, or a rewrite voided their addresses */
    bool lost;       /* rows vanished that may live on in another partition */
    bool untraced;   /* rows vanished that this role cannot follow; they may have been updated */
} SweepOutcome;

static bool conclude(Sweep *sweep, SweepOutcome *outcome, int64_t *locked, Error *err)
{
    const Partitions *parts = &sweep->run->parts;
    outcome->abandoned = sweep->abandoned;
    outcome->incomplete = sweep->forgotten > 0;
    for (size_t i = 0; i < parts->count; i++) {
        outcome->lost |= sweep->left[i].vanished && parts->count > 1;
        outcome->untraced |= sweep->left[i].vanished && !parts->items[i].can_follow;
    }
    if (sweep->abandoned || !count_pending(sweep))
        return true;
    *locked = count_pending(sweep) + sweep->forgotten;
    return fail_as_locked(sweep, *locked, err);
}

static bool check_rows(Sweep *sweep, size_t part, const TidList *rows, Error *err)
{
    BatchRun *run = sweep->run;
    const bool ok = own_writes_caused(sweep->own, &run->reader, &run->parts,
                                      &run->parts.items[part], rows, &sweep->found_own, err);
    sweep->ends_scan = sweep->found_own;
    return ok;
}

/* Counts a further pass, unless the last that is allowed has been made. */
static bool begin_pass(BatchRun *run, Error *err)
{
    if (run->passes < run->spec->max_passes) {
        if (++run->passes == 2)
            log_info(
                "the update has made other rows of %s stale, so it is repeated until none is left",
                run->plan.name);
        return true;
    }
    error_set(
        err, ERROR_FAILED,
        "the update of %s has not settled after %s: its own writes still make other rows stale",
        run->plan.name, text_quantity(run->passes, "pass", "passes").text);
    return error_hint(err, "if rows depend on each other in a long chain, run this again or raise "
                           "--max-passes; if they do in a circle, leave those rows out");
}

/* Makes the stale rows right; in a check, only if the run itself has made one of them stale. */
static bool fix_stale_rows(Sweep *sweep, bool is_check, Error *err)
{
    if (!pass_find_stale_pages(sweep->run, &sweep->snapshot, sweep->pages, err) ||
        (is_check && !scan(sweep, "checking", check_rows, err)))
        return false;
    own_writes_forget(sweep->own);
    if (is_check && !sweep->found_own)
        return true;
    return (!is_check || begin_pass(sweep->run, err)) &&
           scan(sweep, "catching up", fix_rows, err) && (sweep->abandoned || retry(sweep, err));
}

static bool sweep_once(BatchRun *run, OwnWrites *own, bool may_abandon, bool is_check,
                       SweepOutcome *outcome, int64_t *locked, Error *err)
{
    /* Sizes are read after the snapshot is taken, so that they cover all its rows. */
    ShortText snapshot;
    bool was_rewritten = false;
    if (!batch_session_hold_snapshot(&run->reader, &snapshot, err) ||
        (is_check && !partitions_changed(&run->parts, &run->reader, &was_rewritten, err)) ||
        !partitions_read(&run->parts, &run->plan, &run->reader, err))
        return false;
    Sweep sweep = sweep_new(run);
    sweep.own = own;
    sweep.snapshot = snapshot;
    sweep.may_abandon = may_abandon;
    for (size_t i = 0; i < run->parts.count; i++) {
        sweep.pages[i] = pageset_all(run->parts.items[i].pages);
        pageset_clear(&sweep.pages[i]);
    }
    /* The old snapshot of a rewritten table is no use for a check, so all its rows are fixed. */
    bool ok = fix_stale_rows(&sweep, is_check && !was_rewritten, err);
    db_rollback(run->reader.db);

    /* After a rewrite neither success nor an error about an address means anything. */
    Error other;
    if (ok || (err->kind == ERROR_FAILED && err->sqlstate[0])) {
        const bool asked =
            partitions_changed(&run->parts, &run->reader, &outcome->incomplete, ok ? err : &other);
        ok = asked && (outcome->incomplete || (ok && conclude(&sweep, outcome, locked, err)));
    }
    sweep_free(&sweep);
    return ok;
}

/* A plan that scans a small table for each row would make every pass slower as the table grows. */
static bool discard_plans(BatchRun *run, Error *err)
{
    bool ok = db_exec(run->reader.db, "DISCARD PLANS", err);
    for (size_t i = 0; ok && i < run->writer_count; i++)
        ok = db_exec(run->writers[i].session.db, "DISCARD PLANS", err);
    return ok;
}

/* Sweeps until one sweep has accounted for every row that it listed. */
static bool sweep_until_certain(BatchRun *run, OwnWrites *own, int64_t *locked, Error *err)
{
    bool is_check = own_writes_need_check(own);
    for (int quick_passes = 0, sweeps_with_lost_rows = 0;; is_check = false) {
        SweepOutcome outcome = {0};
        const bool may_abandon = quick_passes < MOST_EXTRA_QUICK_PASSES && run->wait_left;
        if (!sweep_once(run, own, may_abandon, is_check, &outcome, locked, err))
            return false;
        if (outcome.abandoned) {
            quick_passes++;
            own_writes_forget(own);
            if (!pass_run(run, (Position){0}, err))
                return false;
        } else if (!outcome.incomplete) {
            if ((outcome.lost || outcome.untraced) &&
                ++sweeps_with_lost_rows < MOST_SWEEPS_FOR_LOST)
                continue;
            if (!outcome.untraced)
                return true;
            error_set(err, ERROR_FAILED,
                      "stale rows keep moving, and this role cannot follow them");
            return error_hint(err, "grant it SELECT on the whole table and on each partition");
        }
    }
}

bool sweep_run(BatchRun *run, int64_t *locked, Error *err)
{
    OwnWrites own = {.writer = run->writers};
    bool ok = sweep_until_certain(run, &own, locked, err);
    while (ok && own_writes_need_check(&own))
        ok = discard_plans(run, err) && sweep_until_certain(run, &own, locked, err);
    batch_session_close(&own.before);
    return ok;
}
