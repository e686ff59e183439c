#include "common/base/clock.h"

#include <limits.h>
#include <time.h>

static int64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * SECOND + now.tv_nsec / 1000;
}

Timestamp clock_now(void)
{
    return read_clock(CLOCK_REALTIME);
}

Duration clock_monotonic(void)
{
    return read_clock(CLOCK_BOOTTIME);
}

int clock_poll_ms(Duration duration)
{
    if (duration <= 0)
        return 0;
    return duration / MILLISECOND >= INT_MAX ? INT_MAX
                                             : (int)((duration + MILLISECOND - 1) / MILLISECOND);
}
