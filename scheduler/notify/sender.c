#include "scheduler/notify/sender.h"

#include "common/base/child.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/stop.h"
#include "scheduler/notify/channel.h"
#include "scheduler/notify/delivery.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* At a runner's end the child gets this long to finish, and as long again once told to stop. */
#define GRACE (CHANNEL_TIMEOUT + SECOND)

static _Noreturn void run_child(const Sender *sender, const Settings *settings,
                                const char *conninfo, int pipe)
{
    prctl(PR_SET_NAME, "rota-sender");
    /* Ctrl-C must reach only the runner, whose last alert may still have to be sent. */
    setpgid(0, 0);
    signal(SIGTTOU, SIG_IGN);
    stop_forget();
    log_forget_parent();
    file_close_others(&pipe, 1);
    stop_install();

    Error err;
    if (sender->has_heartbeat && !delivery_ping(settings, &err))
        log_warn("cannot reach heartbeat_url: %s", err.message);
    if (sender->has_messages && !delivery_empty_outbox(settings, conninfo, &err) &&
        !stop_requested())
        log_warn("cannot send Slack messages: %s", err.message);
    _exit(0);
}

static bool await_end(Sender *sender, Duration timeout)
{
    struct pollfd end = {.fd = sender->pipe, .events = POLLIN};
    if (poll(&end, 1, clock_poll_ms(timeout)) <= 0)
        return false;
    waitpid(sender->pid, NULL, 0);
    close(sender->pipe);
    sender->pid = 0;
    return true;
}

static bool start_child(Sender *sender, const Settings *settings, const char *conninfo, Error *err)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return error_from_errno(err, "cannot make a pipe");
    const pid_t runner = getpid();
    const pid_t pid = fork();
    if (pid == 0) {
        child_die_with(runner);
        run_child(sender, settings, conninfo, ends[1]);
    }
    const bool ok = pid > 0 || error_from_errno(err, "cannot start a process");
    close(ends[1]);
    if (ok)
        *sender = (Sender){.pid = pid, .pipe = ends[0]};
    else
        close(ends[0]);
    return ok;
}

void sender_tend(Sender *sender, const Settings *settings, const char *conninfo)
{
    Error err;
    if ((sender->pid && !await_end(sender, 0)) ||
        !(sender->has_messages || sender->has_heartbeat) ||
        start_child(sender, settings, conninfo, &err))
        return;
    if (!sender->has_warned)
        log_warn("alerts and heartbeats have to wait: %s", err.message);
    sender->has_warned = true;
}

int sender_fd(const Sender *sender)
{
    return sender->pid ? sender->pipe : -1;
}

void sender_finish(Sender *sender, const Settings *settings, const char *conninfo)
{
    const Duration deadline = clock_monotonic() + GRACE;
    sender_tend(sender, settings, conninfo);
    while (sender->pid && await_end(sender, deadline - clock_monotonic()))
        sender_tend(sender, settings, conninfo);
    if (!sender->pid)
        return;
    log_warn("Slack has not taken every message yet; the rest go out with a later run or tick");
    kill(sender->pid, SIGTERM);
    if (await_end(sender, GRACE))
        return;
    kill(sender->pid, SIGKILL);
    await_end(sender, SECOND);
}
