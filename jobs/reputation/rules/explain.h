/* Puts a reputation into words, for the show command. It does no I/O. */
#pragma once

#include "common/base/arena.h"
#include "jobs/reputation/rules/audit_rules.h"

/* Returns "disqualified", "suspended", "unvetted" or "vetted". */
const char *explain_standing(const Status *status);

/* Returns sentences, in `arena`, that say how the node got its status and what would change it. */
TextList explain_reputation(Arena *arena, const Rules *rules, const Reputation *reputation);
