/*
 * The one command of rota-update. It reads a table, assignments and a condition from the command
 * line, hands them to the batch engine, and reports the result.
 */
#pragma once

#include "jobs/kit/batch.h"

extern const JobCommand update_command;

/*
 * Reads COLUMN=EXPRESSION into `arena`. The name is taken as written, or may be in double quotes,
 * which it needs if it holds "=" or starts or ends with a space. Anything else is ERROR_USAGE.
 */
bool update_parse_assignment(Arena *arena, const char *text, BatchAssignment *assignment,
                             Error *err);
