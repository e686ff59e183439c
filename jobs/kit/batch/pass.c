/*
 * The quick pass, which goes through each partition's pages with a thread for each writer.
 *
 * The pages are cut into windows (windows.h). A window's stale rows are listed once, and then
 * written in slices: short transactions that each take a few rows from every page. Between two
 * slices the pages are pruned, which frees the room of the old row versions for the next slice's
 * new ones. Writers take windows from a common pool, one step at a time.
 *
 * The main thread reports progress and saves the position. When there is only one writer, it also
 * has the reader list and prune ahead of that writer, which is about a third of the work.
 */
#include "jobs/kit/batch/run.h"

#include "jobs/kit/progress.h"

#include <errno.h>
#include <time.h>

#define TICK (100 * MILLISECOND)
#define SNAPSHOT_CHECK_INTERVAL (2 * SECOND)
#define LONGEST_SIBLING_WAIT (100 * MILLISECOND)

/*
 * The reader lists ahead only while that is this quick. A slower listing would delay the progress
 * reports, and its snapshot would keep the writers from pruning.
 */
#define LONGEST_LISTING_AHEAD (LONGEST_SIBLING_WAIT / 2)

enum {
    BACK_OFFS_BEFORE_GIVING_UP = 16,
    /* With more slices fewer rows leave their page, but each slice costs a pruning of the page. */
    SLICES_PER_PAGE = 16,
};

typedef struct {
    BatchRun *run;
    Progress progress;
    Duration next_tick; /* kept across partitions, as a small one takes less than a tick */
    Duration next_snapshot_check;
    size_t part;
    atomic_bool blocked;       /* every slice backs off, so stop; the sweep counts the rows */
    atomic_bool lists_quickly; /* the latest listing took at most LONGEST_LISTING_AHEAD */

    pthread_mutex_t lock; /* guards the fields below */
    pthread_cond_t changed;
    Windows windows;
    PageSet *found; /* NULL unless the pass only marks the stale pages */
    size_t running; /* threads */
    Error failure;  /* the first error of any thread */
} Pass;

typedef struct {
    Pass *pass;
    BatchWriter *writer;
    pthread_t thread;
    int back_offs; /* consecutive ones, the first of them at `blocked_since` */
    Duration blocked_since;
} Worker;

static const Partition *current_part(const Pass *pass)
{
    return &pass->run->parts.items[pass->part];
}

/*
 * Returns the time before which a slice must have been committed for its pages to be prunable now.
 * The run's own open snapshots keep later row versions alive.
 */
static Duration find_prunable_before(const BatchRun *run)
{
    const Duration now = clock_monotonic();
    Duration prunable_before = now + 1;
    for (size_t i = 0; i <= run->writer_count; i++) {
        const BatchSession *session =
            i < run->writer_count ? &run->writers[i].session : &run->reader;
        const Duration since = session->busy_since;
        if (since)
            prunable_before = MIN(prunable_before, since);
    }
    return MAX(prunable_before, now - LONGEST_SIBLING_WAIT);
}

/* Waits for a change to the windows, or for one tick. The caller holds the lock. */
static void wait_for_change(Pass *pass)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    const Duration fraction = until.tv_nsec / 1000 + TICK;
    until.tv_sec += fraction / SECOND;
    until.tv_nsec = fraction % SECOND * 1000;
    pthread_cond_timedwait(&pass->changed, &pass->lock, &until);
}

static void announce_and_unlock(Pass *pass)
{
    pthread_mutex_unlock(&pass->lock);
    pthread_cond_broadcast(&pass->changed);
}

static void release_window(Pass *pass, Window *window)
{
    pthread_mutex_lock(&pass->lock);
    for (; pass->found && window->done < window->rows.count; window->done++)
        pageset_mark_page(&pass->found[pass->part], tid_page(window->rows.items[window->done]));
    windows_release(&pass->windows, window);
    announce_and_unlock(pass);
}

static void fail(Pass *pass, const Error *err)
{
    pthread_mutex_lock(&pass->lock);
    if (pass->failure.kind == ERROR_NONE)
        pass->failure = *err;
    pass->run->shared.halted = true;
    announce_and_unlock(pass);
}

static bool list_window(Pass *pass, BatchSession *session, Window *window, Error *err)
{
    const Duration started = clock_monotonic();
    session->busy_since = started;
    Listing listing = {current_part(pass), pass->windows.pages, window->first_page};
    window->listed = listing_read(&listing, session, pass->windows.size, &window->rows, err);
    window->horizon = listing.horizon;
    session->busy_since = 0;
    pass->lists_quickly = clock_monotonic() - started <= LONGEST_LISTING_AHEAD;
    /* While nothing can be pruned, cutting a page's rows into slices gains nothing. */
    tids_order_by_slice(&window->rows, pass->run->obstacles.has_old_snapshot ? 1 : SLICES_PER_PAGE);
    return window->listed;
}

static Slice next_slice(const Window *window, size_t most)
{
    const Tid *rows = window->rows.items + window->done;
    return (Slice){rows, tids_slice_length(rows, window->rows.count - window->done, most),
                   window->horizon, .prune = window->written && !window->pruned};
}

static bool prune_window(Pass *pass, BatchSession *session, Window *window, Error *err)
{
    const Slice slice = next_slice(window, SIZE_MAX);
    page_ranges_of_tids(&window->ranges, slice.rows, slice.count);
    session->busy_since = clock_monotonic();
    window->pruned =
        batch_session_execute(session, current_part(pass)->prune,
                              DB_ARGS(window->ranges.from.data, window->ranges.to.data), err);
    session->busy_since = 0;
    return window->pruned;
}

static void note_back_off(Worker *worker, bool backed_off)
{
    const Duration now = clock_monotonic();
    worker->back_offs = backed_off ? worker->back_offs + 1 : 0;
    if (worker->back_offs == 1)
        worker->blocked_since = now;
    if (worker->back_offs >= BACK_OFFS_BEFORE_GIVING_UP &&
        now - worker->blocked_since >= worker->pass->run->spec->limits.lock_deadline)
        worker->pass->blocked = true;
}

static bool write_slice(Worker *worker, Window *window, Error *err)
{
    const Partition *part = current_part(worker->pass);
    const Slice slice = next_slice(window, batch_writer_capacity(worker->writer));
    bool backed_off = false;
    if ((!window->done && !batch_writer_run_trial(worker->writer, part, &window->rows, err)) ||
        !batch_writer_slice(worker->writer, part, &slice, &backed_off, err))
        return false;
    window->done += slice.count;
    window->written = clock_monotonic();
    window->pruned = false;
    note_back_off(worker, backed_off);
    return true;
}

static bool work(Worker *worker, Error *err)
{
    Pass *pass = worker->pass;
    BatchSession *session = &worker->writer->session;
    for (bool finished = false; !finished && !pass->blocked;) {
        if (!batch_session_pause(session, 0, err))
            return false;
        pthread_mutex_lock(&pass->lock);
        Window *window = windows_take_for_writer(&pass->windows, find_prunable_before(pass->run));
        finished = windows_position(&pass->windows) >= current_part(pass)->pages;
        if (!window && !finished)
            wait_for_change(pass);
        pthread_mutex_unlock(&pass->lock);
        if (!window)
            continue;
        if (!(window->listed ? write_slice(worker, window, err)
                             : list_window(pass, session, window, err)))
            return false;
        release_window(pass, window);
    }
    return true;
}

static void *worker_main(void *argument)
{
    Worker *worker = argument;
    Pass *pass = worker->pass;
    Error err;
    if (!work(worker, &err))
        fail(pass, &err);
    pthread_mutex_lock(&pass->lock);
    pass->running--;
    announce_and_unlock(pass);
    return NULL;
}

/* Shows progress, looks for old snapshots and saves the position. */
static bool record_progress(Pass *pass, Error *err)
{
    BatchRun *run = pass->run;
    pthread_mutex_lock(&pass->lock);
    const Position position = {pass->part, windows_position(&pass->windows)};
    const int64_t pages_done = pass->windows.pages_done;
    pass->windows.pages_done = 0;
    pthread_mutex_unlock(&pass->lock);

    progress_add(&pass->progress, pages_done);
    if (pass->found || !run->shared.updated)
        return true;
    if (clock_monotonic() >= pass->next_snapshot_check) {
        if (!hot_obstacles_find_snapshots(&run->obstacles, &run->reader, err))
            return false;
        /* An old snapshot is checked at every tick, so that slicing resumes as soon as it ends. */
        pass->next_snapshot_check =
            clock_monotonic() + (run->obstacles.has_old_snapshot ? 0 : SNAPSHOT_CHECK_INTERVAL);
    }
    return position_save(&run->position, &run->parts, position, err);
}

/* Does the main thread's share of the work, until the writers have ended. */
static bool run_main_thread(Pass *pass, Error *err)
{
    BatchSession *reader = &pass->run->reader;
    for (bool running = true; running && !pass->run->shared.halted;) {
        if (clock_monotonic() >= pass->next_tick) {
            if (!record_progress(pass, err))
                return false;
            pass->next_tick = clock_monotonic() + TICK;
        }
        pthread_mutex_lock(&pass->lock);
        running = pass->running > 0;
        Window *window =
            running ? windows_take_for_reader(&pass->windows, find_prunable_before(pass->run),
                                              pass->lists_quickly)
                    : NULL;
        if (!window && running)
            wait_for_change(pass);
        pthread_mutex_unlock(&pass->lock);
        if (!window)
            continue;
        if (!(window->listed ? prune_window : list_window)(pass, reader, window, err))
            return false;
        release_window(pass, window);
    }
    return true;
}

static void run_workers(Pass *pass)
{
    const BatchRun *run = pass->run;
    Worker *workers = mem_alloc(run->writer_count, sizeof *workers);
    Error err;
    size_t started = 0;
    int refusal = 0;
    pthread_mutex_lock(&pass->lock);
    while (!refusal && started < run->writer_count) {
        Worker *worker = &workers[started];
        *worker = (Worker){pass, &run->writers[started]};
        refusal = pthread_create(&worker->thread, NULL, worker_main, worker);
        started += !refusal;
    }
    pass->running = started;
    pthread_mutex_unlock(&pass->lock);

    errno = refusal;
    if (!(refusal ? error_from_errno(&err, "cannot start a thread") : run_main_thread(pass, &err)))
        fail(pass, &err);
    for (size_t i = 0; i < started; i++)
        pthread_join(workers[i].thread, NULL);
    free(workers);
}

static bool pass_part(Pass *pass, Position start, Error *err)
{
    BatchRun *run = pass->run;
    pass->part = start.part;
    PageSet pages;
    bool ok = partition_find_pages(current_part(pass), &run->reader, &pages, err);
    pass->windows = windows_new(&pages, start.page, run->writer_count);
    if (ok)
        run_workers(pass);
    if (pass->failure.kind != ERROR_NONE) {
        *err = pass->failure;
        ok = false;
    }
    progress_add(&pass->progress, pass->windows.pages_done);
    windows_free(&pass->windows);
    pageset_free(&pages);
    run->shared.halted = false;
    pass->failure.kind = ERROR_NONE;
    return ok;
}

/*
 * Returns true if `err` only says that the partition is gone. Dropping old partitions is routine,
 * and their rows need no update.
 */
static bool was_dropped(BatchRun *run, size_t part, const Error *err)
{
    const Partitions alone = {.items = &run->parts.items[part], .count = 1};
    bool changed = false;
    Error ignored;
    return error_is_sqlstate(err, "42P01") &&
           partitions_changed(&alone, &run->reader, &changed, &ignored) && changed;
}

static bool visit_partitions(BatchRun *run, Position start, PageSet *found, const char *label,
                             Error *err)
{
    Pass pass = {.run = run, .found = found, .lock = PTHREAD_MUTEX_INITIALIZER};
    pass.next_tick = clock_monotonic() + TICK;
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&pass.changed, &monotonic);
    pthread_condattr_destroy(&monotonic);

    int64_t pages = -start.page;
    for (size_t i = start.part; i < run->parts.count; i++)
        pages += run->parts.items[i].pages;
    progress_start(&pass.progress, label, pages, "pages");
    bool ok = true;
    for (; ok && !pass.blocked && start.part < run->parts.count; start = (Position){start.part + 1})
        ok = pass_part(&pass, start, err) || was_dropped(run, start.part, err);
    progress_finish(&pass.progress);
    if (pass.blocked)
        run->wait_left = 0;
    pthread_cond_destroy(&pass.changed);
    return ok;
}

bool pass_run(BatchRun *run, Position start, Error *err)
{
    return visit_partitions(run, start, NULL, run->label, err);
}

bool pass_find_stale_pages(BatchRun *run, const ShortText *snapshot, PageSet *found, Error *err)
{
    bool ok = true;
    for (size_t i = 0; ok && i < run->writer_count; i++)
        ok = batch_session_share_snapshot(&run->writers[i].session, snapshot, err);
    char *label = mem_printf("%s: checking", run->label);
    ok = ok && visit_partitions(run, (Position){0}, found, label, err);
    free(label);
    for (size_t i = 0; i < run->writer_count; i++)
        db_rollback(run->writers[i].session.db);
    return ok;
}
