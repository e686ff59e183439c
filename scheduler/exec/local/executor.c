/*
 * The local executor, which runs a try on the same host as its supervisor.
 *
 * The supervisor starts the try's first process, copies what it prints to the log, and waits until
 * every descendant has ended. It is a subreaper, so processes that detach themselves are still its
 * descendants. A timeout or a request to stop sends them all SIGTERM, and SIGKILL after the grace
 * period. If the runner dies or its lease ends they get SIGKILL at once, because another runner may
 * be about to start the task again.
 */
#include "scheduler/exec/executor.h"

#include "common/base/file.h"
#include "common/base/stop.h"
#include "scheduler/exec/capture.h"
#include "scheduler/exec/local/output.h"
#include "scheduler/exec/local/query.h"
#include "scheduler/exec/local/spawn.h"
#include "scheduler/exec/sessions.h"
#include "scheduler/exec/tree.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

/* Processes that outlive the task get this long to end, since a filter may still be flushing. */
#define LEFTOVER_GRACE (250 * MILLISECOND)

/* A process may fork between being listed and being killed, so killing is repeated. */
#define KILL_INTERVAL (10 * MILLISECOND)

typedef enum {
    REASON_NONE,
    REASON_TIMEOUT,
    REASON_REQUESTED,
    REASON_RUNNER_DIED,
    REASON_LEASE_ENDED,
} StopReason;

typedef struct {
    const TrySpec *spec;
    Link *link;
    Capture log;
    int pipe; /* -1 once it is closed */

    pid_t pid; /* the first process, or 0 once it has ended */
    int status;
    bool has_processes;
    QueryReport *query; /* NULL unless it is a sql task */

    /* The first reason to stop the try that arose while its first process was still running. */
    StopReason stop_reason;
    Duration terminate_at;
    Duration kill_at;
    bool signalled;
} LocalTry;

static void reap(LocalTry *local)
{
    int status = 0;
    pid_t pid = 0;
    while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
        if (pid != local->pid)
            continue;
        local->pid = 0;
        local->status = status;
        if (!local->signalled)
            local->terminate_at = clock_monotonic() + LEFTOVER_GRACE;
    }
    local->has_processes = pid == 0;
}

/* Copies one chunk of the try's output to its log. Returns true if more may be waiting. */
static bool read_log(LocalTry *local)
{
    char chunk[64 * 1024];
    const ssize_t got = read(local->pipe, chunk, sizeof chunk);
    if (got > 0)
        capture_add(&local->log, chunk, (size_t)got);
    if (got == 0) {
        close(local->pipe);
        local->pipe = -1;
    }
    return got > 0;
}

static void set_stop_reason(LocalTry *local, StopReason stop_reason)
{
    if (local->pid && !local->stop_reason)
        local->stop_reason = stop_reason;
}

static void terminate(LocalTry *local, StopReason stop_reason)
{
    if (local->signalled)
        return;
    set_stop_reason(local, stop_reason);
    local->signalled = true;
    local->terminate_at = TIMESTAMP_NEVER;
    local->kill_at = clock_monotonic() + local->spec->kill_grace;
    const size_t count = tree_signal_descendants(SIGTERM);
    if (!local->pid && count)
        capture_note(&local->log, "ending %s that the task left behind",
                     text_quantity((int64_t)count, "process", "processes").text);
}

static void kill_all(LocalTry *local, StopReason stop_reason)
{
    set_stop_reason(local, stop_reason);
    local->signalled = true;
    local->terminate_at = TIMESTAMP_NEVER;
    local->kill_at = clock_monotonic() + KILL_INTERVAL;
    /* The first process is killed first, so that it cannot see its children die and exit with 0. */
    if (local->pid) {
        kill(local->pid, SIGKILL);
        kill(-local->pid, SIGKILL);
    }
    tree_signal_descendants(SIGKILL);
}

static void wait_for_event(LocalTry *local)
{
    Link *link = local->link;
    const Duration now = clock_monotonic();
    const Duration lease_ends = link->lease->ends;
    Duration until = MIN(local->terminate_at, local->kill_at);
    if (now >= local->kill_at || now >= lease_ends) {
        kill_all(local, REASON_LEASE_ENDED);
        until = local->kill_at;
    } else if (link->inbox.length) { /* the runner sends nothing but a stop while a try runs */
        terminate(local, REASON_REQUESTED);
        until = MIN(local->kill_at, lease_ends);
    } else if (now >= local->terminate_at) {
        terminate(local, REASON_TIMEOUT);
        return;
    } else {
        until = MIN(until, lease_ends);
    }

    struct pollfd fds[] = {
        {.fd = local->pipe, .events = POLLIN},
        {.fd = link->child_signals, .events = POLLIN},
        {.fd = link->is_cut ? -1 : link->socket, .events = POLLIN},
    };
    /* poll() does not count the time for which the machine is suspended, but the lease does. */
    poll(fds, ARRAY_LEN(fds), clock_poll_ms(MIN(until - now, SECOND)));
    if (fds[0].revents)
        read_log(local);
    if (fds[1].revents && link_has_child_signal(link))
        reap(local);
    if (fds[2].revents && local->has_processes && !link_receive(link))
        kill_all(local, REASON_RUNNER_DIED);
}

static bool start(LocalTry *local, Error *err)
{
    const TrySpec *spec = local->spec;
    if (clock_monotonic() >= local->link->lease->ends)
        return error_set(err, ERROR_FAILED, "lost: its runner's lease ran out before it started");
    if (!capture_make_folder(spec, err))
        return false;

    if (spec->sql) {
        void *shared = mmap(NULL, sizeof(QueryReport), PROT_READ | PROT_WRITE,
                            MAP_SHARED | MAP_ANONYMOUS, -1, 0);
        if (shared == MAP_FAILED)
            return error_from_errno(err, "cannot start a process");
        local->query = shared;
    }

    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return error_from_errno(err, "cannot make a pipe");
    local->pipe = ends[0];
    fcntl(local->pipe, F_SETFL, O_NONBLOCK);
    local->pid = spawn_try(spec, ends[1], local->query, err);
    close(ends[1]);
    local->has_processes = local->pid > 0;
    if (spec->timeout)
        local->terminate_at = clock_monotonic() + spec->timeout;
    return local->has_processes;
}

static void set_outcome(const LocalTry *local, Arena *arena, TryResult *result)
{
    const bool exited = WIFEXITED(local->status);
    const QueryReport *query = local->query;
    result->outcome = OUTCOME_FAILED;
    if (query && query->has_committed && !query->exit_code) { /* a signal came too late */
        result->outcome = OUTCOME_SUCCESS;
        result->exit_code = 0;
    } else if (local->stop_reason == REASON_TIMEOUT) {
        result->cause =
            arena_printf(arena, "timed out after %s", duration_format(local->spec->timeout).text);
    } else if (local->stop_reason == REASON_REQUESTED) {
        result->outcome = OUTCOME_STOPPED;
    } else if (query && !query->has_connected && query->error.is_shortage) {
        result->outcome = OUTCOME_NO_CONNECTION;
        result->exit_code = 1;
    } else if (exited) { /* an exit code counts even if SIGKILL was on its way */
        result->exit_code = WEXITSTATUS(local->status);
        if (result->exit_code == 0 || result->exit_code == TRY_SKIP_CODE)
            result->outcome = result->exit_code ? OUTCOME_SKIPPED : OUTCOME_SUCCESS;
        else
            result->cause = arena_printf(arena, "exit code %d", WEXITSTATUS(local->status));
    } else if (local->stop_reason == REASON_RUNNER_DIED) {
        result->cause = TRY_RUNNER_DIED;
    } else if (local->stop_reason == REASON_LEASE_ENDED) {
        result->cause = link_explain_lease_end(local->link);
    } else {
        const char *name = sigabbrev_np(WTERMSIG(local->status));
        result->cause = arena_printf(arena, "killed by SIG%s", name ? name : "RT");
    }
}

/* Records that the try could not start, or that its output cannot be used. */
static void mark_invalid(LocalTry *local, const Error *err, Arena *arena, TryResult *result)
{
    result->outcome = OUTCOME_INVALID;
    result->cause = spec_line(arena, local->spec, err->message);
    capture_note(&local->log, "error: %s%s%s", err->message, *err->hint ? "\n  hint: " : "",
                 err->hint);
}

/* A process may have left a query behind even if it exited by itself, as under timeout(1). */
static bool may_have_left_queries(const LocalTry *local, const TryResult *result)
{
    if (local->query)
        return local->query->has_connected && !local->query->is_settled;
    return local->signalled ||
           (result->outcome != OUTCOME_SUCCESS && result->outcome != OUTCOME_SKIPPED);
}

/* What has been committed must not be repeated, so rows that cannot be used do not fail the try. */
static void collect_rows(LocalTry *local, Arena *arena, TryResult *result)
{
    QueryReport *query = local->query;
    if (!query->has_committed ||
        (!query->error.kind &&
         output_parse(local->spec, query->rows, strlen(query->rows), arena, result, &query->error)))
        return;
    result->warning = result->summary =
        arena_printf(arena, "committed, but has no output: %s",
                     spec_line(arena, local->spec, query->error.message));
}

/* Waits until no process of the try is left, and then fills in the result. */
static void supervise(LocalTry *local, Arena *arena, TryResult *result)
{
    while (local->has_processes)
        wait_for_event(local);
    /*
     * Drain the pipe, but do not wait for its end: the task may have passed it to a process that is
     * not our descendant.
     */
    for (int i = 0; i < 64 && local->pipe >= 0 && read_log(local);)
        i++;

    set_outcome(local, arena, result);
    if (may_have_left_queries(local, result))
        result->warning = sessions_end(local->spec, local->spec->id, local->link, arena);
    if (local->query)
        collect_rows(local, arena, result);
    if (result->warning)
        capture_note(&local->log, "warning: %s", result->warning);
    if (result->cause && result->exit_code < 0)
        capture_note(&local->log, "%s", result->cause);
    Error err;
    if (!local->query && !output_collect(local->spec, arena, result, &err) &&
        result->outcome == OUTCOME_SUCCESS)
        mark_invalid(local, &err, arena, result);
}

static void end_earlier_sessions(LocalTry *local, Arena *arena)
{
    const char *warning = sessions_end(local->spec, local->spec->unchecked_id, local->link, arena);
    link_report(local->link, (TryProgress){0});
    if (warning)
        capture_note(&local->log, "warning: the try before this one: %s", warning);
}

static TryResult run(const TrySpec *spec, Link *link, Arena *arena)
{
    LocalTry local = {
        .spec = spec,
        .link = link,
        .log = capture_start(spec),
        .pipe = -1,
        .terminate_at = TIMESTAMP_NEVER,
        .kill_at = TIMESTAMP_NEVER,
    };
    if (spec->unchecked_id)
        end_earlier_sessions(&local, arena);
    TryResult result = {.exit_code = -1};
    Error err;
    if (start(&local, &err))
        supervise(&local, arena, &result);
    else if (err.is_shortage)
        result = spec_fail_to_begin(arena, spec, &err);
    else
        mark_invalid(&local, &err, arena, &result);
    if (local.pipe >= 0)
        close(local.pipe);
    capture_finish(&local.log, arena, &result);
    if (local.query) {
        if (result.exit_code > 0 && local.query->error.kind != ERROR_NONE)
            result.cause = capture_first_line(arena, spec, local.query->error.message);
        munmap(local.query, sizeof *local.query);
    }
    result.ended_at = clock_now();
    return result;
}

/*
 * Reads the result that the try's supervisor saved because its runner could not store it. A
 * database that has gone back in time gives a number out again, so the file may be of an earlier
 * try.
 */
static bool read_saved_result(const TrySpec *spec, Arena *arena, TryResult *result, Error *err)
{
    Buf bytes = {0};
    Wire wire;
    WireKind kind = WIRE_QUIT;
    TryResult saved = {0};
    const bool exists =
        file_read(spec_result_path(arena, spec->log_path), 8 * TRY_MAX_OUTPUT, &bytes, err);
    if (exists && wire_read(&bytes, arena, &wire, &kind) && kind == WIRE_RESULT) {
        spec_transfer_result(&wire, &saved);
        if (!saved.started_at || saved.started_at == spec->started_at)
            *result = saved;
    }
    buf_free(&bytes);
    return exists || !err->is_shortage;
}

static TryResult recover(const TrySpec *spec, Link *link, Arena *arena)
{
    Error err;
    while (!tree_kill_marked(spec->id, 0))
        stop_sleep(KILL_INTERVAL, &err);
    const char *warning = sessions_end(spec, spec->id, link, arena);

    TryResult result = {
        .outcome = OUTCOME_FAILED,
        .exit_code = -1,
        .ended_at = clock_now(),
        .cause = spec->lost,
        .warning = warning,
        .log_tail = capture_read_tail(arena, spec->log_path),
    };
    if (!read_saved_result(spec, arena, &result, &err))
        return spec_fail_to_begin(arena, spec, &err);
    unlink(spec_output_path(arena, spec->log_path));
    return result;
}

const Executor local_executor = {.run = run, .recover = recover};
