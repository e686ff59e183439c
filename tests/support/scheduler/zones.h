/* Time zones for tests, and the C library's calendar as an independent model of them. */
#pragma once

#include "scheduler/time/zone.h"
#include "tests/support/test.h"

#include <time.h>

#define YEAR (365 * DAY)

/* The test fails if there is no such zone. */
const Zone *zone_of(const char *name);

/* Returns the names of all the zones in tzdata's zone.tab. */
TextList every_zone(void);

/* libc_local() gives the local time in the zone that was last passed to use_libc_zone(). */
void use_libc_zone(const char *name);
struct tm libc_local(Timestamp time);
