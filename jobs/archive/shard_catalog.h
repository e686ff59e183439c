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

/* The quoted, qualified name of the shard's table, or with `suffix` of one that belongs to it. */
const char *shard_sql_table(Job *job, const ShardSpec *shard, const char *suffix);

/*
 * sql/archive/<name>.sql, or `template` itself, for a shard. Beside `more`, which may be NULL, it
 * may use ${table}, ${schema_label}, ${shard_label} and ${columns}; for a list, also ${lists},
 * ${items} and ${list}, the column that holds a list's id.
 */
const char *shard_sql_file(Job *job, const ShardSpec *shard, const char *name,
                           const SqlPiece *more);
const char *shard_sql_expand(Job *job, const ShardSpec *shard, const char *template,
                             const SqlPiece *more);

/* An aggregate over a list's items, which gives its id. It passes over rows without `offset`. */
const char *shard_sql_list_id(Job *job, const ShardSpec *list, const char *offset);

/* Keeps other writers from the shard until the transaction ends. Readers are not held up. */
bool shard_tables_lock(Job *job, const ShardSpec *shard, Error *err);
