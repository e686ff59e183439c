/*
 * IANA time zones, read from the system's tzdata. The C library has only one zone for each process,
 * whereas every DAG may have its own. Wherever a function takes a zone, NULL means UTC.
 */
#pragma once

#include "common/text/timestamp.h"

typedef struct Zone Zone;

/* A stretch of time in which a zone's offset does not change. */
typedef struct {
    Timestamp start; /* included; TIMESTAMP_NONE if there is nothing earlier */
    Timestamp end;   /* not included; TIMESTAMP_NEVER if there is nothing later */
    Duration offset; /* east of UTC */
} ZoneSpan;

/*
 * Returns a shared zone, which lasts until the program ends. An unknown name fails with ERROR_USAGE
 * and a suggestion.
 */
const Zone *zone_find(const char *name, Error *err);
const char *zone_name(const Zone *zone);

/* Returns the folder of tzdata: $TZDIR, or else /usr/share/zoneinfo. */
const char *zone_folder(void);

/* Returns the span that holds `time`. The spans next to it may have the same offset. */
ZoneSpan zone_span(const Zone *zone, Timestamp time);

/* Returns what the zone's clocks show at `time`. */
CivilTime zone_to_civil(const Zone *zone, Timestamp time);

/* Returns when the clocks first show `civil`. If they skip it, returns the moment of that jump. */
Timestamp zone_from_civil(const Zone *zone, const CivilTime *civil);

/* Reads a time that a user typed, in the zone unless it has an offset. Fails with ERROR_USAGE. */
bool zone_parse_time(const Zone *zone, const char *text, Timestamp *time, Error *err);

/* Formats as RFC 3339 with the zone's offset, or with "Z" in UTC: "2026-03-09T05:00:00+01:00". */
ShortText zone_format(const Zone *zone, Timestamp time);
