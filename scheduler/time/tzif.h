/* The files of tzdata (RFC 8536): a table of past changes, then a yearly rule for all later ones.
 */
#pragma once

#include "common/base/arena.h"
#include "scheduler/time/zone.h"

typedef struct Tzif Tzif;

/* NULL unless the bytes are a well-formed file of version 2 or later, without leap seconds. */
const Tzif *tzif_parse(Arena *arena, const char *bytes, size_t length);
ZoneSpan tzif_span(const Tzif *tzif, Timestamp time);
