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

/* The latest result, kept until the runner confirms that the database has it. */
typedef struct {
    Buf message;
    char *path;
    bool is_saved;
} Unconfirmed;

static void detach(Link *link, int lock_fd)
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
    file_close_others((const int[]){link->socket, link->connection_slots, lock_fd}, 3);

    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    link->child_signals = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
}

/* Whoever adopts the run finds the result there, and so does not repeat a finished task. */
static void save(Unconfirmed *result)
{
    Error ignored;
    if (result->message.length && !result->is_saved)
        file_write(result->path, result->message.data, result->message.length, &ignored);
    result->is_saved = result->message.length > 0;
}

static void confirm(Unconfirmed *result)
{
    if (result->is_saved)
        unlink(result->path);
    free(result->path);
    buf_free(&result->message);
    *result = (Unconfirmed){0};
}

static void run_try(Link *link, const TrySpec *spec, Arena *arena, Unconfirmed *unconfirmed)
{
    const Executor *executor = executor_get(spec->executor);
    TryResult result = (spec->lost ? executor->recover : executor->run)(spec, link, arena);
    Wire wire = wire_write(&unconfirmed->message, WIRE_RESULT);
    spec_transfer_result(&wire, &result);
    unconfirmed->path = mem_strdup(spec_result_path(arena, spec->log_path));
    if (spec->lost)
        save(unconfirmed);
    link->is_cut |= !wire_send(link->socket, &unconfirmed->message);
}

static void wait_for_runner(Link *link, Unconfirmed *unconfirmed)
{
    const Duration left = *link->lease_ends - clock_monotonic();
    if (left <= 0)
        save(unconfirmed);
    link_wait(link, -1, left > 0 ? left : MINUTE);
}

void supervisor_main(Link link, int lock_fd)
{
    Unconfirmed unconfirmed = {0};
    detach(&link, lock_fd);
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
        if (kind != WIRE_STOP) /* which comes here only once its try has ended */
            confirm(&unconfirmed);
        if (kind == WIRE_START)
            run_try(&link, &spec, &arena, &unconfirmed);
        link.is_cut |= kind == WIRE_QUIT;
        arena_free(&arena);
    }
    save(&unconfirmed);
    _exit(0);
}
