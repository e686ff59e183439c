#include "scheduler/notify/sender.h"

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/stop.h"
#include "scheduler/notify/delivery.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* At a runner's end: how long the courier may go on, and then take over its last request. */
#define PATIENCE (DELIVERY_TIMEOUT + SECOND)

static _Noreturn void make_round(const Courier *courier, const Settings *settings,
                                 const char *conninfo, int pipe)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_NAME, "rota-courier");
    setpgid(0, 0); /* Ctrl-C is for the runner, which may have a last thing to say */
    signal(SIGTTOU, SIG_IGN);
    stop_forget();
    log_forget_parent();
    file_close_others(&pipe, 1);
    stop_install();

    Error err;
    if (courier->has_heartbeat && !delivery_ping(settings, &err))
        log_warn("cannot reach heartbeat_url: %s", err.message);
    if (courier->has_mail && !delivery_empty_outbox(settings, conninfo, &err) && !stop_requested())
        log_warn("cannot send Slack messages: %s", err.message);
    _exit(0);
}

static bool await_end(Courier *courier, Duration patience)
{
    struct pollfd end = {.fd = courier->pipe, .events = POLLIN};
    if (poll(&end, 1, clock_poll_ms(patience)) <= 0)
        return false;
    waitpid(courier->pid, NULL, 0);
    close(courier->pipe);
    courier->pid = 0;
    return true;
}

void courier_tend(Courier *courier, const Settings *settings, const char *conninfo)
{
    int ends[2];
    if ((courier->pid && !await_end(courier, 0)) ||
        !(courier->has_mail || courier->has_heartbeat) || pipe2(ends, O_CLOEXEC) != 0)
        return;
    const pid_t pid = fork();
    if (pid == 0)
        make_round(courier, settings, conninfo, ends[1]);
    close(ends[1]);
    if (pid < 0)
        close(ends[0]);
    *courier = (Courier){.pid = MAX(pid, 0), .pipe = ends[0]};
}

int courier_fd(const Courier *courier)
{
    return courier->pid ? courier->pipe : -1;
}

void courier_finish(Courier *courier, const Settings *settings, const char *conninfo)
{
    const Duration deadline = clock_monotonic() + PATIENCE;
    courier_tend(courier, settings, conninfo);
    while (courier->pid && await_end(courier, deadline - clock_monotonic()))
        courier_tend(courier, settings, conninfo);
    if (!courier->pid)
        return;
    log_warn("Slack has not taken every message yet; the rest go out with a later run or tick");
    kill(courier->pid, SIGTERM);
    if (await_end(courier, PATIENCE))
        return;
    kill(courier->pid, SIGKILL);
    await_end(courier, SECOND);
}
