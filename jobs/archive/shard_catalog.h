/* The record of which shards are stored, and their names in SQL. Text lasts as long as the job. */
#pragma once

#include "jobs/archive/shards.h"
#include "jobs/kit/job.h"

/* The shards that init has made in the archive's schema, and that are still there. */
bool catalog_read(Job *job, Shards *stored, Error *err);
bool catalog_add(Job *job, const Shard *shard, Error *err);

/* Readies the session; migrates the bookkeeping if there is any, or if `create` is set. */
bool catalog_prepare(Job *job, bool create, Error *err);

/* How every command but init starts. ERROR_USAGE unless all the declared shards are stored. */
bool catalog_open(Job *job, Shards *layout, Error *err);

/* The quoted, qualified name of the shard's table, or with `suffix` of one that belongs to it. */
const char *catalog_table(Job *job, const Shard *shard, const char *suffix);

/*
 * sql/archive/<name>.sql, or `template` itself, for a shard. Beside `more`, which may be NULL, it
 * may use ${table}, ${schema_label}, ${shard_label} and ${columns}; for a list, also ${lists},
 * ${items} and ${list}, the column that holds a list's id.
 */
const char *catalog_sql(Job *job, const Shard *shard, const char *name, const SqlPiece *more);
const char *catalog_expand(Job *job, const Shard *shard, const char *template,
                           const SqlPiece *more);

/* An aggregate over a list's items, which gives its id. It passes over rows without `offset`. */
const char *catalog_list_id(Job *job, const Shard *list, const char *offset);

/* Keeps other writers from the shard until the transaction ends. Readers are not held up. */
bool catalog_lock(Job *job, const Shard *shard, Error *err);
