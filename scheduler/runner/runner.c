/* The event loop: claim, advance, and wait in one poll() for whatever can happen next. */
#include "common/base/log.h"
#include "common/base/stop.h"
#include "scheduler/run/flow.h"
#include "scheduler/runner/internal.h"
#include "scheduler/runner/reload.h"
#include "scheduler/store/feed.h"

#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

/* Closing an inotify descriptor takes longer than a short run does, so the watch opens late. */
#define WATCH_AFTER SECOND

enum {
    OWN_FILES = 32 /* A runner needs these beside a socket for each supervisor. */
};

/* Raises the limit on open files, and returns how many of the `wanted` supervisors it allows. */
static int64_t make_room_for_supervisors(int64_t wanted)
{
    struct rlimit files;
    const rlim_t needed = (rlim_t)wanted + OWN_FILES;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0 || files.rlim_cur >= needed)
        return wanted;
    const struct rlimit raised = {MIN(needed, files.rlim_max), files.rlim_max};
    if (setrlimit(RLIMIT_NOFILE, &raised) == 0)
        files = raised;
    const int64_t allowed = MAX((int64_t)files.rlim_cur - OWN_FILES, 1);
    if (allowed < wanted)
        log_warn("the parallelism is %" PRId64 ", not %" PRId64 ", until the limit on open files "
                 "(ulimit -Hn) is raised to %ju",
                 allowed, wanted, (uintmax_t)needed);
    return allowed;
}

static bool watch_signals(Runner *runner, Error *err)
{
    stop_install();
    signal(SIGCHLD, SIG_DFL);
    signal(SIGPIPE, SIG_IGN); /* The runs must go on if the reader of our output leaves. */
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    if (runner->options.mode == RUNNER_DAEMON)
        sigaddset(&signals, SIGHUP);
    if (stop_fd() >= 0 && sigprocmask(SIG_BLOCK, &signals, NULL) == 0)
        runner->signals = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    return runner->signals >= 0 || error_from_errno(err, "cannot watch for signals");
}

static bool open_supervisors(Runner *runner, Error *err)
{
    runner->supervisors = supervisors_new(runner->lock.supervisors_fd, runner->lock.folder, err);
    if (!runner->supervisors)
        return false;
    SharedLease *lease = supervisors_lease(runner->supervisors);
    runner->session.safe_until = &lease->ends;
    /* Whoever stops a runner means its tries to end too, even if the runner is killed meanwhile. */
    lease->outlives_runner = runner->options.mode != RUNNER_FOREGROUND;
    stop_clear_on_request(&lease->outlives_runner);
    return true;
}

Runner *runner_open(Settings *settings, const RunnerOptions *options, Error *err)
{
    Runner *runner = MEM_NEW(Runner);
    *runner = (Runner){
        .settings = settings,
        .options = *options,
        .lock = {NULL, -1, -1},
        .signals = -1,
        .watch = {.fd = -1},
        .work = {.next_deadline = TIMESTAMP_NEVER, .next_wake = TIMESTAMP_NEVER},
        .backlog = {.wants_any = options->mode != RUNNER_FOREGROUND},
        .has_taken_over = true,
        .has_zombies = true,
        .grace_ends = TIMESTAMP_NEVER,
    };
    runner->options.parallelism = make_room_for_supervisors(options->parallelism);
    if (watch_signals(runner, err) &&
        session_open(&runner->session, settings, options->command, err) &&
        runner_lock_take(&runner->lock, settings->state_dir, runner->session.id, err) &&
        open_supervisors(runner, err) && takeover_check(runner, err))
        return runner;
    runner_close(runner);
    return NULL;
}

void runner_close(Runner *runner)
{
    if (!runner)
        return;
    stop_clear_on_request(NULL);
    /*
     * After a failover the database may have forgotten tries, which must then not be left running.
     */
    const bool leaves_tries = runner->options.mode != RUNNER_FOREGROUND &&
                              runner->session.commits && !runner->has_finished &&
                              !runner->session.has_lost_lease;
    if (runner->supervisors && !leaves_tries)
        supervisors_lease(runner->supervisors)->outlives_runner = false;
    supervisors_free(runner->supervisors);
    char *conninfo = runner->session.db ? mem_strdup(db_conninfo(runner->session.db)) : NULL;
    /* If the database still knows the runner, its free locks tell the next one that it is gone. */
    if (leaves_tries)
        session_disconnect(&runner->session);
    else if (session_close(&runner->session))
        runner_lock_remove(runner->settings->state_dir, runner->session.id);
    runner_lock_release(&runner->lock);
    sender_finish(&runner->sender, runner->settings, conninfo);
    free(conninfo);

    for (size_t i = 0; i < runner->run_count; i++)
        run_free(runner->runs[i].run);
    for (size_t i = 0; i < runner->retry_alert_count; i++)
        free(runner->retry_alerts[i].log_tail);
    for (size_t i = 0; i < runner->try_count; i++)
        free(runner->tries[i]);
    free(runner->runs);
    free(runner->tries);
    free(runner->retry_alerts);
    transaction_free(&runner->pending);
    dispatch_free(&runner->dispatch);
    backlog_clear(&runner->backlog);
    free(runner->snapshot);
    planner_free(&runner->planner);
    watch_close(&runner->watch);
    if (runner->signals >= 0)
        close(runner->signals);
    /* The signal is blocked, so it waits for the daemon's next runner. */
    if (runner->wants_reload)
        raise(SIGHUP);
    free(runner);
}

Session *runner_session(Runner *runner)
{
    return &runner->session;
}

void runner_await_requests(Runner *runner)
{
    runner->awaits_requests = true;
}

void runner_announce(Runner *runner, int64_t run_id)
{
    feed_announce_run(&runner->pending, run_id);
    runner->claim_at = 0;
}

int64_t runner_free_places(const Runner *runner)
{
    return runner->is_short ? 0 : runner->options.parallelism - (int64_t)runner->try_count;
}

bool runner_may_start(const Runner *runner, const Run *run)
{
    if (runner->is_stopping || run->state != RUN_RUNNING || run->reservation == RESERVED_ELSEWHERE)
        return false;
    /* A foreground command also works on the runs that hold up its own; see backlog.c. */
    return runner->options.mode != RUNNER_FOREGROUND || run->reservation == RESERVED_HERE ||
           runner->work.queued;
}

static bool begin_stopping(Runner *runner, Error *err)
{
    const size_t tries = runner->try_count;
    runner->is_stopping = true;
    if (runner->options.mode != RUNNER_FOREGROUND) {
        const Duration grace = runner->settings->shutdown_grace;
        runner->grace_ends = clock_monotonic() + grace;
        if (tries)
            log_info("stopping; %s %s to end (signal again to kill at once)",
                     text_quantity((int64_t)tries, "running try has", "running tries have").text,
                     duration_format(grace).text);
        return true;
    }

    if (tries)
        log_info("cancelling (signal again to kill at once)");
    Transaction tx = {0};
    requests_cancel_reserved(&tx, runner->session.id, requests_user());
    const bool ok = session_commit(&runner->session, &tx, err);
    transaction_free(&tx);
    runner->grace_ends = 0;
    claim_forget_backlog(runner);
    return ok;
}

static Timestamp next_wake_of_runs(const Runner *runner)
{
    Timestamp wake = TIMESTAMP_NEVER;
    for (size_t i = 0; i < runner->run_count; i++)
        wake = MIN(wake, flow_next_wake(runner->runs[i].run));
    return wake;
}

static bool is_done(const Runner *runner)
{
    const PendingWork *work = &runner->work;
    if (runner->must_advance || runner->try_count)
        return false;
    if (runner->is_stopping)
        return !runner->run_count;
    if (runner->options.mode == RUNNER_DAEMON)
        return false;
    if (runner->options.mode == RUNNER_TICK)
        return runner->claim_at && runner->work.next_deadline > clock_now() &&
               MIN(next_wake_of_runs(runner), work->next_wake) > clock_now() + CLAIMS_HORIZON;
    return !runner->run_count && !work->running && !work->queued &&
           !(work->stalled && (work->dag_is_shared || !runner->claim_at)) &&
           (!runner->awaits_requests || runner->report.request.is_settled);
}

static Timestamp next_claim_by_calendar(const Runner *runner)
{
    if (runner->is_stopping)
        return TIMESTAMP_NEVER;
    const bool has_schedules = runner->options.mode != RUNNER_FOREGROUND;
    return MIN(MIN(runner->work.next_deadline, runner->work.next_wake),
               has_schedules ? runner->planner.next_tick : TIMESTAMP_NEVER);
}

static Duration time_to_wait(const Runner *runner)
{
    if (runner->must_advance)
        return 0;
    const Duration now = clock_monotonic();
    Duration wait = runner->claim_at - now;
    if (runner->resume_at)
        wait = MIN(wait, runner->resume_at - now);
    if (runner->grace_ends > now)
        wait = MIN(wait, runner->grace_ends - now);
    const Timestamp wake = MIN(next_wake_of_runs(runner), next_claim_by_calendar(runner));
    if (wake != TIMESTAMP_NEVER)
        wait = MIN(wait, wake - clock_now());
    return runner->options.watcher || !runner->watch.is_open ? MIN(wait, SECOND) : wait;
}

static void read_feed(Runner *runner, bool is_readable)
{
    Session *session = &runner->session;
    /* If the connection is lost, the claim that this prompts replaces it. */
    const bool has_missed = session->was_interrupted || (is_readable && !feed_receive(session->db));
    session->was_interrupted = false;
    bool has_new_slots = has_missed;
    if (has_missed)
        claim_forget_backlog(runner);
    for (Change change; feed_next(session->db, &change);) {
        if (change.kind == CHANGE_SLOTS)
            has_new_slots = true;
        else if (change.kind == CHANGE_DELETION)
            claim_forget_backlog(runner);
        else
            runner->claim_at = 0;
    }
    if (has_new_slots && runner->run_count) {
        dispatch_ask_again(&runner->dispatch);
        runner->must_advance = true;
    }
}

static void show_progress(const Runner *runner)
{
    Run **runs = mem_alloc(runner->run_count, sizeof *runs);
    for (size_t i = 0; i < runner->run_count; i++)
        runs[i] = runner->runs[i].run;
    runner->options.watcher(runs, runner->run_count);
    free(runs);
}

static void read_signals(Runner *runner)
{
    struct signalfd_siginfo signal;
    while (read(runner->signals, &signal, sizeof signal) > 0) {
        runner->has_zombies |= signal.ssi_signo == SIGCHLD;
        runner->wants_reload |= signal.ssi_signo == SIGHUP;
    }
}

/*
 * Reaps the children that no module waits for: supervisors from before a reload and, if the runner
 * is process 1 of a container, every orphan there.
 */
static void reap_strays(Runner *runner)
{
    while (runner->has_zombies) {
        siginfo_t child = {0};
        waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT);
        runner->has_zombies = child.si_pid != 0;
        /* One of these two wakes the loop by itself, and the rest are reaped after it. */
        if (!child.si_pid || child.si_pid == runner->sender.pid ||
            supervisors_has_child(runner->supervisors, child.si_pid))
            return;
        waitpid(child.si_pid, NULL, 0);
    }
}

static void wait_for_events(Runner *runner)
{
    sender_tend(&runner->sender, runner->settings, db_conninfo(runner->session.db));
    reap_strays(runner);
    if (runner->options.watcher)
        show_progress(runner);

    struct pollfd fds[] = {
        {.fd = supervisors_fd(runner->supervisors), .events = POLLIN},
        {.fd = PQsocket(db_handle(runner->session.db)), .events = POLLIN},
        {.fd = runner->watch.fd, .events = POLLIN},
        {.fd = sender_fd(&runner->sender), .events = POLLIN},
        {.fd = runner->is_stopping ? -1 : stop_fd(), .events = POLLIN},
        {.fd = runner->signals, .events = POLLIN},
    };
    poll(fds, ARRAY_LEN(fds), clock_poll_ms(time_to_wait(runner)));
    if (fds[0].revents)
        open_tries_collect(runner);
    if (fds[1].revents)
        read_feed(runner, true);
    if (fds[5].revents)
        read_signals(runner);
    if (fds[2].revents && watch_drain(&runner->watch)) {
        const Duration settled_at = clock_monotonic() + WATCH_SETTLING;
        runner->claim_at = MIN(runner->claim_at, settled_at);
    }
}

static bool turn(Runner *runner, Duration started, Error *err)
{
    const RunnerMode mode = runner->options.mode;
    if (stop_requested() && !runner->is_stopping && !begin_stopping(runner, err))
        return false;
    if (!runner->watch.is_open &&
        (mode == RUNNER_DAEMON || clock_monotonic() - started >= WATCH_AFTER)) {
        watch_open(&runner->watch, runner->settings, mode != RUNNER_FOREGROUND);
        if (runner->watch.fd < 0 && mode == RUNNER_DAEMON)
            log_warn("cannot watch files, so edits are noticed late; raise "
                     "fs.inotify.max_user_instances or the limit on open files, and reload");
        runner->claim_at = 0;
    }

    /* A reload needs a session that still has its lease, which a claim finds out. */
    const bool claims = clock_monotonic() >= runner->claim_at || runner->wants_reload ||
                        clock_now() >= next_claim_by_calendar(runner) || intake_wants_runs(runner);
    if ((claims && !claim_work(runner, err)) || !advance_runs(runner, err))
        return false;
    /* A claim that is due at once may bring work for them, and a fork costs more than a start. */
    if ((claims || !runner->try_count) && (runner->claim_at || runner->wants_reload))
        supervisors_release_idle(runner->supervisors);
    /* At this point everything has been committed, so the successor finds all that it needs. */
    if (runner->wants_reload && !runner->is_stopping && !runner->must_advance) {
        runner->wants_reload = false;
        reload_replace_daemon(&runner->session);
    }
    read_feed(runner, false);
    return true;
}

bool runner_run(Runner *runner, RunnerReport *report, Error *err)
{
    const Duration started = clock_monotonic();
    bool ok = true;
    while ((ok = turn(runner, started, err)) && !is_done(runner))
        wait_for_events(runner);

    /* A tick may still hold runs that wait for a pool. This lets go of them. */
    runner->is_stopping = true;
    ok = ok && (!runner->run_count || advance_runs(runner, err));
    runner->has_finished = ok;
    if (ok)
        supervisors_release_idle(runner->supervisors);
    if (runner->options.watcher)
        runner->options.watcher(NULL, 0);
    *report = runner->report;
    /* A wrong folder in a cron line must not pass for an idle tick. */
    if (ok && runner->options.mode == RUNNER_TICK && runner->planner.is_unreadable &&
        !report->claimed) {
        *err = runner->planner.problem;
        return false;
    }
    return ok;
}
