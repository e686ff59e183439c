/*
 * Converts points in time (base/clock.h) to and from the Gregorian calendar, and to and from text.
 * It knows offsets from UTC, but no named time zones.
 */
#pragma once

#include "common/text/duration.h"

/* What a wall clock shows, in no particular zone. */
typedef struct {
    int year, month, day; /* months and days count from 1 */
    int hour, minute, second, microsecond;
} CivilTime;

/* A time as someone wrote it, which may leave the zone to the reader. */
typedef struct {
    CivilTime civil;
    bool has_time; /* false for a date alone */
    bool has_offset;
    Duration offset; /* east of UTC */
} WrittenTime;

/* Both read the civil time as UTC. */
Timestamp timestamp_from_civil(const CivilTime *civil);
CivilTime timestamp_to_civil(Timestamp time);

/* Returns the day of the week in UTC, where 0 is Sunday. */
int timestamp_weekday(Timestamp time);
int timestamp_days_in_month(int year, int month);

/*
 * Reads RFC 3339 and what PostgreSQL prints: a date, then optionally a time after "T" or a space,
 * then optionally "Z", "UTC" or an offset. Fails with ERROR_USAGE.
 */
bool timestamp_parse_written(const char *text, WrittenTime *written, Error *err);

/* Parses the same forms, and takes a time without an offset as UTC. */
bool timestamp_parse(const char *text, Timestamp *time, Error *err);

/* Formats RFC 3339 in UTC, with a fraction only if there is one: "2026-03-09T04:00:00Z". */
ShortText timestamp_format(Timestamp time);

/* Formats the time as a clock `offset` east of UTC shows it: "2026-03-09T05:00:00+01:00". */
ShortText timestamp_format_offset(Timestamp time, Duration offset);
