/* A reputation in words. Pure. */
#pragma once

#include "common/base/arena.h"
#include "jobs/reputation/rules/audit_rules.h"

/* "disqualified", "suspended", "unvetted" or "vetted". */
const char *explain_standing(const Status *status);

/* Sentences that say how the node came to its standing, and what would change it. */
TextList explain_reputation(Arena *arena, const Rules *rules, const Reputation *reputation);
