/* Calculates ISO 8601 weeks in UTC. A ledger has at most one ceremony in each. */
#pragma once

#include "common/text/timestamp.h"

/* Returns the Monday midnight at or before `time`. */
Timestamp week_start(Timestamp time);

/* Returns the name of the week that holds `time`, such as "2026-W53". */
ShortText week_name(Timestamp time);
