/*
 * The table rota_archive.shards, which records what each stored shard was made to hold. It lets a
 * changed declaration be checked against the tables that exist. Results last as long as the job.
 */
#pragma once

#include "jobs/archive/shards.h"
#include "jobs/kit/job.h"

/* Reads the shards that init has made in the archive's schema, and whose tables still exist. */
bool shard_catalog_read(Job *job, Shards *stored, Error *err);
bool shard_catalog_add(Job *job, const ShardSpec *shard, Error *err);

/* Sets up the session. Migrates the schema rota_archive if it exists, or if `create` is set. */
bool shard_catalog_prepare(Job *job, bool create, Error *err);

/*
 * Prepares the session and finds the layout, as every command but init must. It is ERROR_USAGE if a
 * declared shard is not stored.
 */
bool shard_catalog_open(Job *job, Shards *layout, Error *err);
