#include "common/base/stop.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
static atomic_int received;
static int wake_fd = -1;
static atomic_bool *_Atomic cleared_flag;

static void on_signal(int number)
{
    const int saved = errno;
    const uint64_t one = 1;
    received = number;
    atomic_bool *flag = cleared_flag;
    if (flag)
        *flag = false;
    if (write(wake_fd, &one, sizeof one) < 0)
        errno = saved;
}

void stop_forget(void)
{
    for (size_t i = 0; i < ARRAY_LEN(signals); i++)
        signal(signals[i], SIG_DFL);
    received = 0;
    wake_fd = -1;
    cleared_flag = NULL;
}

void stop_install(void)
{
    if (wake_fd >= 0)
        return;
    wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    const struct sigaction action = {.sa_handler = on_signal, .sa_flags = (int)SA_RESETHAND};
    for (size_t i = 0; i < ARRAY_LEN(signals); i++) {
        struct sigaction before;
        sigaction(signals[i], &action, &before);
        /* nohup ignores it, and that must stay so */
        if (signals[i] == SIGHUP && before.sa_handler == SIG_IGN)
            sigaction(SIGHUP, &before, NULL);
    }
}

void stop_clear_on_request(atomic_bool *flag)
{
    cleared_flag = flag;
    if (flag && received)
        *flag = false;
}

bool stop_requested(void)
{
    return received != 0;
}

bool stop_check(Error *err)
{
    return !received || error_set(err, ERROR_STOPPED, "stopped by SIG%s", sigabbrev_np(received));
}

bool stop_sleep(Duration duration, Error *err)
{
    const Duration until = clock_monotonic() + duration;
    for (Duration left = duration; left > 0 && !received; left = until - clock_monotonic()) {
        struct pollfd wake = {.fd = wake_fd, .events = POLLIN};
        poll(&wake, 1, clock_poll_ms(left));
    }
    return stop_check(err);
}

int stop_fd(void)
{
    return wake_fd;
}
