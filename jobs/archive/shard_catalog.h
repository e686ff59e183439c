/* The record of which shards are stored, and their names in SQL. Text lasts as long as the job. */
#pragma once

#include "jobs/archive/shards.h"
#include "jobs/kit/job.h"

/* The shards that init has made in the archive's schema, and that are still there. */
bool shard_catalog_read(Job *job, Shards *stored, Error *err);
bool shard_catalog_add(Job *job, const ShardSpec *shard, Error *err);

/* Readies the session; migrates the bookkeeping if there is any, or if `create` is set. */
bool shard_catalog_prepare(Job *job, bool create, Error *err);

/* How every command but init starts. ERROR_USAGE unless all the declared shards are stored. */
bool shard_catalog_open(Job *job, Shards *layout, Error *err);
