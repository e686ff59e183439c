/* Makes runs of `similar` take turns if they could write the lists of the same groups. */
#pragma once

#include "jobs/kit/job.h"
#include "jobs/votes/compute/shard.h"

/*
 * Waits until no other run writes any group of the shard, and keeps such runs out until the
 * connection closes. Other shards K/N with the same N are not held up.
 */
bool shard_lock_acquire(Job *job, Shard shard, Error *err);
