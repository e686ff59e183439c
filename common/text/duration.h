/*
 * Reads and writes lengths of time as people do: "90s", "1h30m", "2 days". The Duration type itself
 * is in base/clock.h.
 */
#pragma once

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/text/text.h"

#define DURATION_MAX (36525 * DAY)

/*
 * Parses a duration, or fails with ERROR_USAGE. The units are ms, s, m, h, d and w, or their full
 * names. A bare number means seconds.
 */
bool duration_parse(const char *text, Duration *duration, Error *err);

/* Returns the duration rounded for reading, such as "350ms", "4.2s", "3m 20s" or "2d 4h". */
ShortText duration_format(Duration duration);

double duration_seconds(Duration duration);
