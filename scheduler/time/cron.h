/*
 * Five-field cron expressions. They are matched against a wall clock and know nothing of zones;
 * schedule.h applies the zone and its clock changes. All functions here are pure.
 */
#pragma once

#include "common/text/timestamp.h"

/* Each member has a bit set for every value that matches. */
typedef struct {
    uint64_t minutes;
    uint64_t hours;
    uint64_t days;         /* 1 to 31; bit 0 is "L", the month's last day */
    uint64_t months;       /* 1 to 12 */
    uint8_t weekdays[7];   /* From Sunday. Bit N is its Nth in the month, and bit 0 its last. */
    bool either_day_field; /* Both day fields are restricted, so either may match. */
} Cron;

/* Fails with ERROR_USAGE on bad syntax, and on an expression that can never match. */
bool cron_parse(const char *text, Cron *cron, Error *err);

/*
 * These return the nearest match at or after `wall`, and at or before it. A wall-clock time is
 * passed as the Timestamp at which a clock in UTC would show it.
 */
Timestamp cron_ceiling(const Cron *cron, Timestamp wall);
Timestamp cron_floor(const Cron *cron, Timestamp wall);
bool cron_covers_every_hour(const Cron *cron);
