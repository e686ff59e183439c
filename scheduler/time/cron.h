/* Five-field cron expressions, as patterns over a wall clock that knows no zone. */
#pragma once

#include "common/text/timestamp.h"

/* Each member is a set of bits. */
typedef struct {
    uint64_t minutes;
    uint64_t hours;
    uint64_t days;         /* 1 to 31; bit 0 is "L", the month's last day */
    uint64_t months;       /* 1 to 12 */
    uint8_t weekdays[7];   /* from Sunday: its 1st to 5th in the month; bit 0 is its last */
    bool either_day_field; /* both day fields are restricted, so one match is enough */
} Cron;

/* Refuses an expression that can never match. ERROR_USAGE. */
bool cron_parse(const char *text, Cron *cron, Error *err);

/*
 * The nearest match at or after `wall`, and at or before it. A wall-clock time is passed as the
 * Timestamp at which UTC shows it.
 */
Timestamp cron_ceiling(const Cron *cron, Timestamp wall);
Timestamp cron_floor(const Cron *cron, Timestamp wall);
bool cron_covers_every_hour(const Cron *cron);
