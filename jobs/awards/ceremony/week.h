/* ISO 8601 weeks, in UTC. */
#pragma once

#include "common/text/timestamp.h"

/* The Monday midnight at or before `time`. */
Timestamp week_start(Timestamp time);

/* "2026-W53". */
ShortText week_name(Timestamp time);
