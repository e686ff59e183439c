/*
 * Reads the binary files of tzdata (RFC 8536), for zone.c. A file holds a table of past clock
 * changes, and a yearly rule for all later ones.
 */
#pragma once

#include "common/base/arena.h"
#include "scheduler/time/zone.h"

typedef struct Tzif Tzif;

/* Returns NULL unless the bytes are a valid file of version 2 or later, without leap seconds. */
const Tzif *tzif_parse(Arena *arena, const char *bytes, size_t length);

/* Returns the span that holds `time`. */
ZoneSpan tzif_span(const Tzif *tzif, Timestamp time);
