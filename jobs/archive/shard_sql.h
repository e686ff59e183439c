/*
 * Makes SQL about one shard from the templates in sql/archive/. Every name is quoted, and all text
 * lasts as long as the job.
 */
#pragma once

#include "jobs/archive/shards.h"
#include "jobs/kit/job.h"

/* Returns the name of the schema that holds the shards, not quoted. */
const char *shard_sql_schema(const Job *job);

/* Returns the full name of the shard's table. A `suffix` gives that of one of a list's tables. */
const char *shard_sql_table(Job *job, const ShardSpec *shard, const char *suffix);

/*
 * These fill in sql/archive/<name>.sql, or `template` itself. Besides the pieces in `more`, which
 * may be NULL, a template may use ${table}, ${schema_label}, ${shard_label} and ${columns}. For a
 * list it may also use ${lists}, ${items} and ${list}, the column that holds a list's id.
 */
const char *shard_sql_file(Job *job, const ShardSpec *shard, const char *name,
                           const SqlPiece *more);
const char *shard_sql_expand(Job *job, const ShardSpec *shard, const char *template,
                             const SqlPiece *more);

/*
 * Returns an aggregate that gives a list's id from its items. It skips rows whose `offset` is NULL.
 */
const char *shard_sql_list_id(Job *job, const ShardSpec *list, const char *offset);
