/*
 * The tables behind a shard, as the site has left them. init makes one plain table, but a site may
 * since have partitioned it, given it children, policies or a publication, or pointed foreign keys
 * at it. The commands that write ask here first, so that a refusal comes before the first write.
 */
#pragma once

#include "jobs/archive/shard_sql.h"

/*
 * Fails with ERROR_USAGE if the shard's rows cannot be updated safely. `key_column` is the column
 * besides retrieved_at that the updates will change, or NULL.
 */
bool shard_tables_check(Job *job, const ShardSpec *shard, const char *key_column, Error *err);

/* Lists the quoted names of the tables that hold the shard's rows. They last as long as the job. */
bool shard_tables_list(Job *job, const ShardSpec *shard, TextList *tables, Error *err);

/* These fail unless a statement has written all the rows that it was given. */
bool shard_tables_check_updated(int64_t given, int64_t updated, Error *err);
bool shard_tables_check_inserted(int64_t given, int64_t inserted, Error *err);

/* Adds a hint if a missing right or a policy has stopped a query. Returns false. */
bool shard_tables_explain_denial(Error *err);

/* Keeps other writers from the shard until the transaction ends. Readers are not held up. */
bool shard_tables_lock(Job *job, const ShardSpec *shard, Error *err);
