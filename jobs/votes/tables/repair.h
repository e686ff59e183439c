/*
 * Putting summary rows right while the site votes.
 *
 * A voter changes the votes and the group's summary row in one transaction. So once we hold that
 * row, each voter has either committed, and a later statement counts the vote, or has yet to reach
 * the row, and will apply the vote on top of what we write. A count taken before the lock, or in
 * the statement that takes it, has no such guarantee.
 */
#pragma once

#include "jobs/votes/tables/summary_diff.h"

/* Fails if the summary table cannot take one of the statements that a repair may need. */
bool repair_check_table(Job *job, const Method *method, bool creates_rows, Error *err);

/*
 * Looks at each suspect again, under a lock and in short transactions. Adds what it did change to
 * `repaired`, in the order of the groups; after a failure, that is what was committed.
 */
bool repair_groups(Job *job, const Method *method, const Differences *suspects, size_t batch_size,
                   bool creates_rows, Differences *repaired, Error *err);
