/*
 * Repairs rows of the summary table while the site goes on voting.
 *
 * A voter changes the votes and the group's summary row in one transaction. So once we have locked
 * that row, each voter has either committed, and a later statement counts the vote, or has yet to
 * reach the row, and will apply the vote on top of what we write. A count taken before the lock, or
 * in the statement that takes it, has no such guarantee.
 */
#pragma once

#include "jobs/votes/tables/summary_diff.h"

/* Fails if the summary table cannot take one of the statements that a repair may need. */
bool repair_check_table(Job *job, const CountPlan *plan, bool creates_rows, Error *err);

/*
 * Recounts each group in `wrong` under a lock, in short transactions, and writes its row if it
 * is still wrong. Adds the rows that it changed to `repaired`, in the order of their groups. After
 * a failure, `repaired` holds those that were committed.
 */
bool repair_groups(Job *job, const CountPlan *plan, const Differences *wrong, size_t batch_size,
                   bool creates_rows, Differences *repaired, Error *err);
