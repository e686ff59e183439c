/*
 * The two kinds of time, and the clocks that give them. Wall time is for schedules and records, and
 * monotonic time for deadlines. Reading and writing them as text is in common/text/.
 */
#pragma once

#include <stdint.h>

typedef int64_t Duration; /* microseconds */

#define MILLISECOND ((Duration)1000)
#define SECOND (1000 * MILLISECOND)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define WEEK (7 * DAY)

typedef int64_t Timestamp; /* microseconds since 1970-01-01 00:00 UTC */

#define TIMESTAMP_NONE INT64_MIN
#define TIMESTAMP_NEVER INT64_MAX

Timestamp clock_now(void);

/* Returns a time for deadlines. It never steps, and counts on while the machine is suspended. */
Duration clock_monotonic(void);

/* Returns a timeout for poll(), rounded up so that the wait never ends early. */
int clock_poll_ms(Duration duration);
