/* Lengths of time, as people write them: "90s", "1h30m", "2 days". */
#pragma once

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/text/text.h"

#define DURATION_MAX (36525 * DAY)

/* Units are ms, s, m, h, d and w, or their words; a bare number is seconds. ERROR_USAGE. */
bool duration_parse(const char *text, Duration *duration, Error *err);

/* Rounded for reading: "350ms", "4.2s", "3m 20s", "2d 4h". */
ShortText duration_format(Duration duration);

double duration_seconds(Duration duration);
