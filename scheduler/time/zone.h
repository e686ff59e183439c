/* IANA time zones, read from the system's tzdata. Wherever a zone is taken, NULL means UTC. */
#pragma once

#include "common/text/timestamp.h"

typedef struct Zone Zone;

/* A stretch of time in which a zone's offset does not change. */
typedef struct {
    Timestamp start; /* included; TIMESTAMP_NONE if there is nothing earlier */
    Timestamp end;   /* not included; TIMESTAMP_NEVER if there is nothing later */
    Duration offset; /* east of UTC */
} ZoneSpan;

/* Zones are shared and last until the program ends. ERROR_USAGE, with a suggestion. */
const Zone *zone_find(const char *name, Error *err);
const char *zone_name(const Zone *zone);

/* Where tzdata is: $TZDIR, or the usual place. */
const char *zone_folder(void);

/* The span that holds `time`. Its neighbours may have the same offset. */
ZoneSpan zone_span(const Zone *zone, Timestamp time);

/* What the zone's clocks show at `time`. */
CivilTime zone_to_civil(const Zone *zone, Timestamp time);

/* When the clocks first show `civil`; if they jump over it, the moment of the jump. */
Timestamp zone_from_civil(const Zone *zone, const CivilTime *civil);

/* Reads what a user typed. A time without an offset is in the zone. ERROR_USAGE. */
bool zone_parse_time(const Zone *zone, const char *text, Timestamp *time, Error *err);

/* RFC 3339 with the zone's offset, or "Z" in UTC: "2026-03-09T05:00:00+01:00". */
ShortText zone_format(const Zone *zone, Timestamp time);
