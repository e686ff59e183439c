/* Lengths of time, as people write them: "90s", "1h30m", "2 days". */
#pragma once

#include "common/base/error.h"
#include "common/text/text.h"

typedef int64_t Duration; /* microseconds */

#define MILLISECOND ((Duration)1000)
#define SECOND (1000 * MILLISECOND)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define WEEK (7 * DAY)
#define DURATION_MAX (36525 * DAY)

/* Units are ms, s, m, h, d and w, or their words; a bare number is seconds. ERROR_USAGE. */
bool duration_parse(const char *text, Duration *duration, Error *err);

/* Rounded for reading: "350ms", "4.2s", "3m 20s", "2d 4h". */
ShortText duration_format(Duration duration);

double duration_seconds(Duration duration);

/* A timeout for poll(), rounded up so that the wait never ends early. */
int duration_poll_ms(Duration duration);
