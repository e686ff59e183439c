/*
 * Makes SQL about one shard from the templates in sql/archive/. Every name is quoted, and all text
 * lasts as long as the job.
 */
#pragma once

#include "jobs/archive/shards.h"
#include "jobs/kit/job.h"

/* Returns the name of the schema that holds the shards, not quoted. */
const char *shard_sql_schema(const Job *job);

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
