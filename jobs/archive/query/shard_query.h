/*
 * Queries that join shards, for show and export. A cell of a view is unknown when no snapshot
 * vouches for it, which is not the same as NULL.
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

/* The same for one column of our own. */
void shard_query_add_named(ShardQuery *query, const char *name, const char *type, const char *alias,
                           const char *known);

void shard_query_order_by(ShardQuery *query, Columns columns, const char *alias);

/* Adds retrieved_at and the key from the table `alias`, and orders the rows by them. */
void shard_query_add_time_and_key(ShardQuery *query, Columns key, const char *alias);

/* A subquery with the shard's rows, once for each retrieval between $1 and $2. */
const char *shard_query_flat(ShardQuery *query, const ShardSpec *shard, const char *alias);

/* Leaves out the rows in which `value`, an SQL expression, is NULL. */
void shard_query_require(ShardQuery *query, const char *value);

/* How shard_query_join() finds a shard's row for the time. */
typedef enum {
    JOIN_COVERING,         /* the row whose period holds it: the best guess */
    JOIN_UNLESS_SET_ASIDE, /* the same, unless what was seen at that very time was set aside */
    JOIN_AS_SEEN, /* the same, or else what was set aside; for all retrievals between $1 and $2 */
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

/* Streams the rows, within the caller's transaction, and releases the view's SQL. */
bool shard_query_run(ShardQuery *query, DbArgs args, QueryRowSink *sink, void *context, Error *err);
