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
 */
typedef struct {
    bool exists;
    bool is_saved;
} Unconfirmed;

static void detach(Link *link)
{
    setsid();
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    prctl(PR_SET_NAME, "rota-supervisor");

    /* Only the runner says when to stop. Signals are blocked, as tasks would inherit SIG_IGN. */
    sigset_t signals;
    sigfillset(&signals);
    sigprocmask(SIG_SETMASK, &signals, NULL);
    stop_forget();
    signal(SIGCHLD, SIG_DFL);
    signal(SIGPIPE, SIG_DFL);
    signal(SIGQUIT, SIG_DFL);
    log_forget_parent();

    /* Whoever reads the runner's output must not be kept waiting for ours. */
    const int null = open("/dev/null", O_RDWR);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        dup2(null, fd);
    file_close_others((const int[]){link->socket, link->connection_slots, link->lock_fd}, 3);

    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    link->child_signals = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    /* Without it no try could be seen to end. The runner treats this like any other death. */
    if (link->child_signals < 0)
        _exit(1);
}

static void save_result(const Link *link, Unconfirmed *result)
{
    Arena arena = {0};
    Error ignored;
    if (result->exists && !result->is_saved)
        result->is_saved = file_write(spec_result_path(&arena, link->log_path), link->report.data,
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
    TryResult result = (spec->lost ? executor->recover : executor->run)(spec, link, arena);
    buf_clear(&link->report);
    Wire wire = wire_write(&link->report, WIRE_RESULT);
    spec_transfer_result(&wire, &result);
    unconfirmed->exists = true;
    if (spec->lost)
        save_result(link, unconfirmed);
    link_send_report(link);
}

static void wait_for_runner(Link *link, Unconfirmed *unconfirmed)
{
    const Duration left = link->lease->ends - clock_monotonic();
    if (left <= 0 || link->is_orphan)
        save_result(link, unconfirmed);
    /* On a full disk an orphan stays, so that an heir can still get the result over the link. */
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
