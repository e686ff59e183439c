/* Taking turns with the other runs that write the table of similar groups. */
#pragma once

#include "jobs/kit/job.h"
#include "jobs/votes/compute/shard.h"

/*
 * Waits until no other run writes any of the shard's groups, and keeps such runs out for as long
 * as the connection lasts. The other shards of the same number of shards are not held up.
 */
bool claim_take(Job *job, Shard shard, Error *err);
