/*
 * Queries that join shards, for show and export. A cell of a view is unknown when no snapshot
 * vouches for it, which is not the same as NULL.
 */
#pragma once

#include "jobs/archive/shard_catalog.h"

/* Set `job` and leave the rest zeroed. */
typedef struct {
    Job *job;
    Columns columns;
    Buf select, from, where, order;
} View;

typedef struct {
    bool known;
    const char *text; /* NULL if it is NULL or unknown */
} Cell;

/* Adds columns of the table `alias`, which are known where `known`, an SQL condition, holds. */
void view_add(View *view, Columns columns, const char *alias, const char *known);

/* The same for one column of our own. */
void view_add_named(View *view, const char *name, const char *type, const char *alias,
                    const char *known);

void view_order_by(View *view, Columns columns, const char *alias);

/* Adds retrieved_at and the key from the table `alias`, and orders the rows by them. */
void view_add_time_and_key(View *view, Columns key, const char *alias);

/* A subquery with the shard's rows, once for each retrieval between $1 and $2. */
const char *view_flat(View *view, const Shard *shard, const char *alias);

/* Leaves out the rows in which `value`, an SQL expression, is NULL. */
void view_require(View *view, const char *value);

/* How view_join() finds a shard's row for the time. */
typedef enum {
    JOIN_COVERING,  /* the row whose period holds it: the best guess */
    JOIN_UNREFUTED, /* the same, unless what was seen at that very time was set aside */
    JOIN_AS_SEEN,   /* the same, or else what was set aside; for all retrievals between $1 and $2 */
} JoinRule;

/* Adds the shard's data for the key in the table `keys`, at `time`. Returns the shard's alias. */
const char *view_join(View *view, const Shard *shard, const char *keys, const char *time,
                      JoinRule rule);

/* Where the columns that view_add_items() adds begin. A page's key comes before them. */
typedef struct {
    size_t size, offset, item;
} PageColumns;

/*
 * Turns each page in the table `page`, which has the list's id and one `retrieved_at`, into a row
 * for each item, with the fields that it had at that time. A page without items keeps one row.
 */
PageColumns view_add_items(View *view, Shards layout, const Response *response, JoinRule rule);

/* Takes the next row, whose cells last until it returns. */
typedef bool ViewSink(const Cell *cells, void *context, Error *err);

/* Streams the rows, within the caller's transaction, and releases the view's SQL. */
bool view_run(View *view, DbArgs args, ViewSink *sink, void *context, Error *err);
