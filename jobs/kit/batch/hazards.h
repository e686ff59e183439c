/*
 * Looks, before the first write, for anything about the table that would make an update destroy
 * other data, stop halfway, or miss rows without noticing. What cannot be made safe is refused
 * with ERROR_USAGE. What works as in a plain UPDATE, but may surprise, gets a warning.
 */
#pragma once

#include "jobs/kit/batch/partitions.h"

/* Checks the table. Sets `row_security` if policies may hide some of its rows from this role. */
bool hazards_check(BatchSession *session, const BatchPlan *plan, const Partitions *parts,
                   bool *row_security, Error *err);

/*
 * Returns the name of a custom scan through which a plan gets its rows, or NULL. `node` is from
 * EXPLAIN (FORMAT JSON), and owns the name. Subqueries, such as a policy's, do not count.
 */
const char *hazards_find_custom_scan(const json_t *node);
