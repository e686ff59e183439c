#include "scheduler/exec/supervisor.h"

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/stop.h"
#include "scheduler/exec/executor.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

/*
 * The latest result stays in the link's report until the runner confirms that the database has it.
 * If the runner dies first, it is saved beside the log, where whoever takes the run over finds it.
 * A shortage is never saved, since the file would pass for the result of the next attempt.
 */
typedef struct {
    bool is_final;
    bool is_saved;
} Unconfirmed;

/* A task inherits whatever is ignored, so nothing is. Blocking the signals protects us instead. */
static void reset_signals(void)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    stop_forget();
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
}

/* Does the part of the set-up that can fail. It is repeated for each try until it has succeeded. */
static bool prepare(Link *link, Error *err)
{
    if (link->child_signals >= 0)
        return true;
    /* Whoever reads the runner's output must not be kept waiting for ours. */
    const int null = open("/dev/null", O_RDWR);
    bool ok = null >= 0;
    for (int fd = STDIN_FILENO; ok && fd <= STDERR_FILENO; fd++)
        ok = dup2(null, fd) == fd;
    if (null > STDERR_FILENO)
        close(null);

    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    if (ok && prctl(PR_SET_CHILD_SUBREAPER, 1) == 0)
        link->child_signals = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    return link->child_signals >= 0 || error_from_errno(err, "cannot start a supervisor");
}

static void detach(Link *link)
{
    setsid();
    prctl(PR_SET_NAME, "rota-supervisor");
    reset_signals();
    log_forget_parent();
    file_close_others((const int[]){link->socket, link->connection_slots, link->lock_fd}, 3);
    link->child_signals = -1;
}

/* A recovery saves again what it has read from this file, so a failure must leave that whole. */
static void save_result(const Link *link, Unconfirmed *result)
{
    Arena arena = {0};
    Error ignored;
    if (result->is_final && !result->is_saved)
        result->is_saved = file_replace(spec_result_path(&arena, link->log_path), link->report.data,
                                        link->report.length, &ignored);
    arena_free(&arena);
}

static void forget_result(Link *link, Unconfirmed *result)
{
    Arena arena = {0};
    if (result->is_saved)
        unlink(spec_result_path(&arena, link->log_path));
    arena_free(&arena);
    free(link->log_path);
    link->log_path = NULL;
    buf_free(&link->report);
    *result = (Unconfirmed){0};
}

static void run_try(Link *link, const TrySpec *spec, Arena *arena, Unconfirmed *unconfirmed)
{
    link->log_path = mem_strdup(spec->log_path);
    const Executor *executor = executor_get(spec->executor);
    Error err;
    TryResult result = prepare(link, &err)
                           ? (spec->lost ? executor->recover : executor->run)(spec, link, arena)
                           : spec_fail_to_begin(arena, spec, &err);
    result.started_at = spec->started_at;
    buf_clear(&link->report);
    Wire wire = wire_write(&link->report, WIRE_RESULT);
    spec_transfer_result(&wire, &result);
    unconfirmed->is_final = !try_met_shortage(result.outcome);
    if (spec->lost)
        save_result(link, unconfirmed);
    link_send_report(link);
}

static void wait_for_runner(Link *link, Unconfirmed *unconfirmed)
{
    const Duration left = link->lease->ends - clock_monotonic();
    if (left <= 0 || link->is_orphan)
        save_result(link, unconfirmed);
    /* If the result is in no file the orphan stays, so that an heir can get it over the link. */
    if (link->is_orphan && (unconfirmed->is_saved || left <= 0))
        link_cut(link);
    else
        link_wait(link, -1, left > 0 ? left : MINUTE);
}

void supervisor_main(Link link)
{
    Unconfirmed unconfirmed = {0};
    detach(&link);
    while (!link.is_cut) {
        Arena arena = {0};
        Wire wire;
        WireKind kind = WIRE_STOP;
        if (!wire_read(&link.inbox, &arena, &wire, &kind)) {
            wait_for_runner(&link, &unconfirmed);
            continue;
        }
        TrySpec spec = {0};
        if (kind == WIRE_START)
            spec_transfer(&wire, &spec);
        buf_consume(&link.inbox, wire.end);
        /* Any other order, such as a stop that came too late, is passed over. */
        if (kind == WIRE_QUIT)
            link_cut(&link);
        if (kind == WIRE_START || kind == WIRE_QUIT)
            forget_result(&link, &unconfirmed);
        if (kind == WIRE_START)
            run_try(&link, &spec, &arena, &unconfirmed);
        arena_free(&arena);
    }
    save_result(&link, &unconfirmed);
    _exit(0);
}
