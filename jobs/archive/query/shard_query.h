/*
 * Builds and runs the queries of show and export, which join shards by key and time. A cell of the
 * result is unknown if no snapshot covers it, which is not the same as NULL.
 */
#pragma once

#include "jobs/archive/shard_sql.h"

/* Set `job` and leave the rest zeroed. */
typedef struct {
    Job *job;
    Columns columns;
    Buf select, from, where, order;
} ShardQuery;

typedef struct {
    bool known;
    const char *text; /* NULL if it is NULL or unknown */
} QueryCell;

/* Adds columns of the table `alias`, which are known where `known`, an SQL condition, holds. */
void shard_query_add(ShardQuery *query, Columns columns, const char *alias, const char *known);

/* Does the same for one column that is not a declared field. */
void shard_query_add_named(ShardQuery *query, const char *name, const char *type, const char *alias,
                           const char *known);

void shard_query_order_by(ShardQuery *query, Columns columns, const char *alias);

/* Adds retrieved_at and the key from the table `alias`, and orders the rows by them. */
void shard_query_add_time_and_key(ShardQuery *query, Columns key, const char *alias);

/* Returns a subquery that has each row of the shard once for each retrieval between $1 and $2. */
const char *shard_query_flat(ShardQuery *query, const ShardSpec *shard, const char *alias);

/* Leaves out the rows in which `value`, an SQL expression, is NULL. */
void shard_query_require(ShardQuery *query, const char *value);

/* How shard_query_join() finds a shard's row for the time. */
typedef enum {
    JOIN_COVERING,         /* It takes the row whose period covers the time. */
    JOIN_UNLESS_SET_ASIDE, /* It does so unless an observation of that very time was set aside. */
    /* It takes such an observation instead, for all the times from $1 to $2. */
    JOIN_AS_SEEN,
} JoinRule;

/* Adds the shard's data for the key in the table `keys`, at `time`. Returns the shard's alias. */
const char *shard_query_join(ShardQuery *query, const ShardSpec *shard, const char *keys,
                             const char *time, JoinRule rule);

/* Where the columns that shard_query_add_items() adds begin. A page's key comes before them. */
typedef struct {
    size_t size, offset, item;
} PageColumns;

/*
 * Turns each page in the table `page`, which has the list's id and one `retrieved_at`, into a row
 * for each item, with the fields that it had at that time. A page without items keeps one row.
 */
PageColumns shard_query_add_items(ShardQuery *query, Shards layout, const Response *response,
                                  JoinRule rule);

/* Takes the next row, whose cells last until it returns. */
typedef bool QueryRowSink(const QueryCell *cells, void *context, Error *err);

/* Streams the rows to `sink`, in the caller's transaction, and frees the query's buffers. */
bool shard_query_run(ShardQuery *query, DbArgs args, QueryRowSink *sink, void *context, Error *err);
