/* A try on the host of its supervisor. */
#include "scheduler/exec/executor.h"

#include "common/base/file.h"
#include "common/base/stop.h"
#include "scheduler/exec/capture.h"
#include "scheduler/exec/local/output.h"
#include "scheduler/exec/local/query.h"
#include "scheduler/exec/local/spawn.h"
#include "scheduler/exec/tree.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* How long the processes that a task leaves behind get, since a filter may still be flushing. */
#define LINGER (250 * MILLISECOND)

/* A process may fork between being listed and being killed, so killing is repeated. */
#define KILL_INTERVAL (10 * MILLISECOND)

typedef enum {
    ENDING_NONE,
    ENDING_TIMEOUT,
    ENDING_STOP,
    ENDING_RUNNER_DIED,
    ENDING_LEASE,
} Ending;

typedef struct {
    const TrySpec *spec;
    Link *link;
    Capture log;
    int pipe; /* -1 once it is closed */

    pid_t pid; /* of the first process; 0 once it has ended */
    int status;
    bool any_left;

    Ending ending; /* the first reason to end it that came before it ended by itself */
    Duration terminate_at;
    Duration kill_at;
    bool signalled;
} Attempt;

static void reap(Attempt *attempt)
{
    int status = 0;
    pid_t pid = 0;
    while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
        if (pid != attempt->pid)
            continue;
        attempt->pid = 0;
        attempt->status = status;
        if (!attempt->signalled)
            attempt->terminate_at = clock_monotonic() + LINGER;
    }
    attempt->any_left = pid == 0;
}

/* Returns whether there may be more at once. */
static bool read_log(Attempt *attempt)
{
    char chunk[64 * 1024];
    const ssize_t got = read(attempt->pipe, chunk, sizeof chunk);
    if (got > 0)
        capture_add(&attempt->log, chunk, (size_t)got);
    if (got == 0) {
        close(attempt->pipe);
        attempt->pipe = -1;
    }
    return got > 0;
}

static void set_ending(Attempt *attempt, Ending ending)
{
    if (attempt->pid && !attempt->ending)
        attempt->ending = ending;
}

static void terminate(Attempt *attempt, Ending ending)
{
    if (attempt->signalled)
        return;
    set_ending(attempt, ending);
    attempt->signalled = true;
    attempt->terminate_at = TIMESTAMP_NEVER;
    attempt->kill_at = clock_monotonic() + attempt->spec->kill_grace;
    const size_t count = tree_signal_descendants(SIGTERM);
    if (!attempt->pid && count)
        capture_note(&attempt->log, "ending %s that the task left behind",
                     text_quantity((int64_t)count, "process", "processes").text);
}

static void kill_all(Attempt *attempt, Ending ending)
{
    set_ending(attempt, ending);
    attempt->signalled = true;
    attempt->terminate_at = TIMESTAMP_NEVER;
    attempt->kill_at = clock_monotonic() + KILL_INTERVAL;
    /* The first process goes first, or it might take its children's deaths for a normal end. */
    if (attempt->pid) {
        kill(attempt->pid, SIGKILL);
        kill(-attempt->pid, SIGKILL);
    }
    tree_signal_descendants(SIGKILL);
}

static void wait_for_event(Attempt *attempt)
{
    Link *link = attempt->link;
    const Duration now = clock_monotonic();
    const Duration lease_ends = *link->lease_ends;
    Duration until = MIN(attempt->terminate_at, attempt->kill_at);
    if (now >= attempt->kill_at || now >= lease_ends) {
        kill_all(attempt, ENDING_LEASE);
        until = attempt->kill_at;
    } else if (link->inbox.length) { /* which can only be a request to stop */
        terminate(attempt, ENDING_STOP);
        until = MIN(attempt->kill_at, lease_ends);
    } else if (now >= attempt->terminate_at) {
        terminate(attempt, ENDING_TIMEOUT);
        return;
    } else {
        until = MIN(until, lease_ends);
    }

    struct pollfd fds[] = {
        {.fd = attempt->pipe, .events = POLLIN},
        {.fd = link->child_signals, .events = POLLIN},
        {.fd = link->is_cut ? -1 : link->socket, .events = POLLIN},
    };
    /* poll() does not count the time for which the machine is suspended, but the lease does. */
    poll(fds, ARRAY_LEN(fds), clock_poll_ms(MIN(until - now, SECOND)));
    if (fds[0].revents)
        read_log(attempt);
    if (fds[1].revents && link_has_child_signal(link))
        reap(attempt);
    if (fds[2].revents && attempt->any_left && !link_receive(link))
        kill_all(attempt, ENDING_RUNNER_DIED);
}

static bool start(Attempt *attempt, Error *err)
{
    const TrySpec *spec = attempt->spec;
    if (clock_monotonic() >= *attempt->link->lease_ends)
        return error_set(err, ERROR_FAILED, "lost: its runner's lease ran out before it started");
    if (!capture_make_folder(spec, err))
        return false;

    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return error_from_errno(err, "cannot make a pipe");
    attempt->pipe = ends[0];
    fcntl(attempt->pipe, F_SETFL, O_NONBLOCK);
    attempt->pid = spawn_try(spec, ends[1], err);
    close(ends[1]);
    attempt->any_left = attempt->pid > 0;
    if (spec->timeout)
        attempt->terminate_at = clock_monotonic() + spec->timeout;
    return attempt->any_left;
}

static void judge(const Attempt *attempt, Arena *arena, TryResult *result)
{
    const bool exited = WIFEXITED(attempt->status);
    result->outcome = OUTCOME_FAILED;
    if (attempt->ending == ENDING_TIMEOUT) {
        result->cause =
            arena_printf(arena, "timed out after %s", duration_format(attempt->spec->timeout).text);
    } else if (attempt->ending == ENDING_STOP) {
        result->outcome = OUTCOME_STOPPED;
    } else if (exited) { /* even if SIGKILL was on its way */
        result->exit_code = WEXITSTATUS(attempt->status);
        if (result->exit_code == 0 || result->exit_code == TRY_SKIP_CODE)
            result->outcome = result->exit_code ? OUTCOME_SKIPPED : OUTCOME_SUCCESS;
        else
            result->cause = arena_printf(arena, "exit code %d", WEXITSTATUS(attempt->status));
    } else if (attempt->ending == ENDING_RUNNER_DIED) {
        result->cause = TRY_RUNNER_DIED;
    } else if (attempt->ending == ENDING_LEASE) {
        result->cause = TRY_LEASE_ENDED;
    } else {
        const char *name = sigabbrev_np(WTERMSIG(attempt->status));
        result->cause = arena_printf(arena, "killed by SIG%s", name ? name : "RT");
    }
}

static void refuse(Attempt *attempt, const Error *err, Arena *arena, TryResult *result)
{
    result->outcome = OUTCOME_INVALID;
    result->cause = spec_line(arena, attempt->spec, err->message);
    capture_note(&attempt->log, "error: %s%s%s", err->message, *err->hint ? "\n  hint: " : "",
                 err->hint);
}

static void see_through(Attempt *attempt, Arena *arena, TryResult *result)
{
    while (attempt->any_left)
        wait_for_event(attempt);
    /* The pipe can have been handed to a process that is not ours, so its end is not awaited. */
    for (int i = 0; i < 64 && attempt->pipe >= 0 && read_log(attempt);)
        i++;

    judge(attempt, arena, result);
    if (attempt->signalled || result->exit_code < 0 || result->exit_code > 128)
        result->warning = query_end_sessions(attempt->spec, attempt->link, arena);
    if (result->cause && result->exit_code < 0)
        capture_note(&attempt->log, "%s", result->cause);
    Error err;
    if (!output_collect(attempt->spec, arena, result, &err) && result->outcome == OUTCOME_SUCCESS)
        refuse(attempt, &err, arena, result);
}

static TryResult run(const TrySpec *spec, Link *link, Arena *arena)
{
    Attempt attempt = {
        .spec = spec,
        .link = link,
        .log = capture_start(spec),
        .pipe = -1,
        .terminate_at = TIMESTAMP_NEVER,
        .kill_at = TIMESTAMP_NEVER,
    };
    TryResult result = {.exit_code = -1};
    Error err;
    if (start(&attempt, &err))
        see_through(&attempt, arena, &result);
    else
        refuse(&attempt, &err, arena, &result);
    if (attempt.pipe >= 0)
        close(attempt.pipe);
    capture_finish(&attempt.log, arena, &result);
    if (spec->sql && result.exit_code > 0)
        query_explain(&result, arena);
    result.ended_at = clock_now();
    return result;
}

static bool read_saved_result(const TrySpec *spec, Arena *arena, TryResult *result)
{
    Buf bytes = {0};
    Wire wire;
    WireKind kind = WIRE_QUIT;
    Error ignored;
    const bool found =
        file_read(spec_result_path(arena, spec->log_path), 8 * TRY_MAX_OUTPUT, &bytes, &ignored) &&
        wire_read(&bytes, arena, &wire, &kind) && kind == WIRE_RESULT;
    if (found)
        spec_transfer_result(&wire, result);
    buf_free(&bytes);
    return found;
}

static TryResult recover(const TrySpec *spec, Link *link, Arena *arena)
{
    Error ignored;
    while (tree_kill_marked(spec->id, 0))
        stop_sleep(KILL_INTERVAL, &ignored);
    const char *warning = query_end_sessions(spec, link, arena);

    TryResult result = {
        .outcome = OUTCOME_FAILED,
        .exit_code = -1,
        .ended_at = clock_now(),
        .cause = spec->lost,
        .warning = warning,
    };
    if (!read_saved_result(spec, arena, &result))
        result.log_tail = capture_read_tail(arena, spec->log_path);
    unlink(spec_output_path(arena, spec->log_path));
    return result;
}

const Executor local_executor = {run, recover};
