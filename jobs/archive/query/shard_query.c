#include "jobs/archive/query/shard_query.h"

#include "jobs/archive/shard_tables.h"

#include <stdio.h>

/*
 * The size of each FETCH is chosen from the rows of the last, so that it takes about FETCH_BYTES.
 */
enum {
    FIRST_FETCH_ROWS = 8,
    MOST_FETCH_ROWS = 5000,
    FETCH_BYTES = 8 * 1024 * 1024,
};

void shard_query_add(ShardQuery *query, Columns columns, const char *alias, const char *known)
{
    Arena *arena = &query->job->arena;
    TypedColumn *all = arena_alloc(arena, query->columns.count + columns.count, sizeof *all);
    size_t count = 0;
    for (; count < query->columns.count; count++)
        all[count] = query->columns.items[count];
    for (size_t i = 0; i < columns.count; i++) {
        const TypedColumn *column = &columns.items[i];
        const char *name = sql_quote_name(arena, column->name);
        const RecordType kind = column->type->read_as;
        buf_separate(&query->select, ", ");
        /* Times are written as RFC 3339, like all others that rota prints. */
        if (kind == RECORD_AS_INSTANT || kind == RECORD_AS_LOCAL_TIME)
            buf_printf(&query->select, "%s, replace(replace(%s.%s::text, ' ', 'T'), '+00', 'Z')",
                       known, alias, name);
        else
            buf_printf(&query->select, "%s, %s.%s::text", known, alias, name);
        all[count++] = *column;
    }
    query->columns = (Columns){all, count};
}

void shard_query_add_named(ShardQuery *query, const char *name, const char *type, const char *alias,
                           const char *known)
{
    const TypedColumn column = {name, field_type_find(type)};
    shard_query_add(query, (Columns){&column, 1}, alias, known);
}

void shard_query_order_by(ShardQuery *query, Columns columns, const char *alias)
{
    for (size_t i = 0; i < columns.count; i++) {
        buf_separate(&query->order, ", ");
        buf_printf(&query->order, "%s.%s", alias,
                   sql_quote_name(&query->job->arena, columns.items[i].name));
    }
}

void shard_query_add_time_and_key(ShardQuery *query, Columns key, const char *alias)
{
    shard_query_add_named(query, "retrieved_at", "timestamptz", alias, "true");
    buf_printf(&query->order, "%s.retrieved_at", alias);
    shard_query_add(query, key, alias, "true");
    shard_query_order_by(query, key, alias);
}

const char *shard_query_flat(ShardQuery *query, const ShardSpec *shard, const char *alias)
{
    const SqlPiece pieces[] = {{"alias", alias}, {0}};
    return shard_sql_file(query->job, shard, "query/flat", pieces);
}

void shard_query_require(ShardQuery *query, const char *value)
{
    /*
     * With IS NOT NULL, the planner would turn the FULL JOIN of row_seen_at.sql into a slow LEFT
     * JOIN.
     */
    buf_printf(&query->where, " AND num_nulls(%s) = 0", value);
}

const char *shard_query_join(ShardQuery *query, const ShardSpec *shard, const char *keys,
                             const char *time, JoinRule rule)
{
    Arena *arena = &query->job->arena;
    const char *alias = arena_printf(arena, "s%zu", query->columns.count);
    const char *key = arena_printf(arena, "${label}, %s.${name}", keys);
    const char *exact = arena_printf(arena, "%s_exact", alias);
    SqlPiece pieces[] = {
        {"condition", ""},
        {"alias", alias},
        {"time", time},
        {"match", columns_match(arena, shard->key, "s", keys)},
        {"key", columns_sql(arena, shard->key, key, ", ")},
        {"exact", exact},
        {"flat", shard_query_flat(query, shard, exact)},
        {"exact_match", columns_match(arena, shard->key, exact, keys)},
        {"own_columns", columns_sql(arena, shard_columns(arena, shard), "s.${name}", ", ")},
        {"definitions", columns_sql(arena, shard_columns(arena, shard), "${name} ${type}", ", ")},
        {0},
    };
    if (rule == JOIN_UNLESS_SET_ASIDE)
        pieces[0].sql = shard_sql_file(query->job, shard, "query/unless_set_aside", pieces);
    const bool in_bulk = rule == JOIN_AS_SEEN;
    buf_add(&query->from, shard_sql_file(query->job, shard,
                                         in_bulk ? "query/row_seen_at" : "query/row_at", pieces));
    if (in_bulk)
        shard_query_require(query, time);
    shard_query_add(query, shard->data, alias, arena_printf(arena, "%s.period IS NOT NULL", alias));
    return alias;
}

/* A field of the page's key may be selected twice, since an item may differ from its page in it. */
PageColumns shard_query_add_items(ShardQuery *query, Shards layout, const Response *response,
                                  JoinRule rule)
{
    const ShardSpec *list = shards_find(layout, response->list);
    const PageColumns at = {query->columns.count, query->columns.count + 1,
                            query->columns.count + 2};
    buf_add(&query->from,
            shard_sql_expand(query->job, list,
                             "\nLEFT JOIN ${lists} AS list ON list.${list} = page.${list}"
                             "\nLEFT JOIN ${items} AS item ON item.${list} = page.${list}",
                             NULL));
    shard_query_add_named(query, "size", "integer", "list", "list.size IS NOT NULL");
    shard_query_add_named(query, "offset", "integer", "item", "list.size IS NOT NULL");
    shard_query_add(query, list->item, "item", "list.size IS NOT NULL");
    const Shards shards = shards_of_entity(&query->job->arena, layout, response->entity, response);
    for (size_t i = 0; i < shards.count; i++)
        shard_query_join(query, &shards.items[i], "item", "page.retrieved_at", rule);
    buf_separate(&query->order, ", ");
    buf_add(&query->order, "item.\"offset\"");
    return at;
}

static bool pass_on(const ShardQuery *query, const PGresult *rows, QueryCell *cells,
                    QueryRowSink *sink, void *context, Error *err)
{
    for (int row = 0; row < PQntuples(rows); row++) {
        for (int i = 0; i < (int)query->columns.count; i++)
            cells[i] = (QueryCell){db_bool(rows, row, 2 * i), db_text(rows, row, 2 * i + 1)};
        if (!sink(cells, context, err))
            return false;
    }
    return true;
}

static size_t size_next_fetch(const PGresult *last)
{
    const size_t rows = (size_t)PQntuples(last);
    const size_t fitting = 1 + rows * FETCH_BYTES / PQresultMemorySize(last);
    return MIN(fitting, MIN(4 * rows, MOST_FETCH_ROWS));
}

bool shard_query_run(ShardQuery *query, DbArgs args, QueryRowSink *sink, void *context, Error *err)
{
    Db *db = query->job->db;
    Arena *arena = &query->job->arena;
    const char *declare = arena_printf(
        arena, "DECLARE query NO SCROLL CURSOR FOR SELECT %s FROM %s\nWHERE true%s ORDER BY %s",
        buf_text(&query->select), buf_text(&query->from), buf_text(&query->where),
        buf_text(&query->order));
    buf_free(&query->select);
    buf_free(&query->from);
    buf_free(&query->where);
    buf_free(&query->order);

    QueryCell *cells = arena_alloc(arena, query->columns.count, sizeof *cells);
    bool ok = db_exec(db, "SET LOCAL cursor_tuple_fraction = 1", err) &&
              db_run(db, declare, args, NULL, err);
    for (size_t wanted = FIRST_FETCH_ROWS; ok && wanted;) {
        char fetch[64];
        snprintf(fetch, sizeof fetch, "FETCH %zu FROM query", wanted);
        PGresult *rows = db_query(db, fetch, DB_NO_ARGS, err);
        ok = rows && pass_on(query, rows, cells, sink, context, err);
        wanted = ok && (size_t)PQntuples(rows) == wanted ? size_next_fetch(rows) : 0;
        PQclear(rows);
    }
    return ok ? db_exec(db, "CLOSE query", err) : shard_tables_explain_denial(err);
}
