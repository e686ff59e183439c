#include "jobs/archive/query/shard_query.h"

#include "jobs/archive/shard_tables.h"

#include <stdio.h>

/* A fetch takes as many rows as would fill the bytes, to judge by those of the fetch before. */
enum {
    FIRST_FETCH_ROWS = 8,
    MOST_FETCH_ROWS = 5000,
    FETCH_BYTES = 8 * 1024 * 1024,
};

void view_add(View *view, Columns columns, const char *alias, const char *known)
{
    Arena *arena = &view->job->arena;
    Column *all = arena_alloc(arena, view->columns.count + columns.count, sizeof *all);
    size_t count = 0;
    for (; count < view->columns.count; count++)
        all[count] = view->columns.items[count];
    for (size_t i = 0; i < columns.count; i++) {
        const Column *column = &columns.items[i];
        const char *name = sql_quote_name(arena, column->name);
        const RecordType kind = column->type->read_as;
        buf_separate(&view->select, ", ");
        /* Times are written as RFC 3339, like all others that rota prints. */
        if (kind == RECORD_AS_INSTANT || kind == RECORD_AS_LOCAL_TIME)
            buf_printf(&view->select, "%s, replace(replace(%s.%s::text, ' ', 'T'), '+00', 'Z')",
                       known, alias, name);
        else
            buf_printf(&view->select, "%s, %s.%s::text", known, alias, name);
        all[count++] = *column;
    }
    view->columns = (Columns){all, count};
}

void view_add_named(View *view, const char *name, const char *type, const char *alias,
                    const char *known)
{
    const Column column = {name, field_type_find(type)};
    view_add(view, (Columns){&column, 1}, alias, known);
}

void view_order_by(View *view, Columns columns, const char *alias)
{
    for (size_t i = 0; i < columns.count; i++) {
        buf_separate(&view->order, ", ");
        buf_printf(&view->order, "%s.%s", alias,
                   sql_quote_name(&view->job->arena, columns.items[i].name));
    }
}

void view_add_time_and_key(View *view, Columns key, const char *alias)
{
    view_add_named(view, "retrieved_at", "timestamptz", alias, "true");
    buf_printf(&view->order, "%s.retrieved_at", alias);
    view_add(view, key, alias, "true");
    view_order_by(view, key, alias);
}

const char *view_flat(View *view, const Shard *shard, const char *alias)
{
    const SqlPiece pieces[] = {{"alias", alias}, {0}};
    return catalog_sql(view->job, shard, "query/flat", pieces);
}

void view_require(View *view, const char *value)
{
    /* The planner sees through IS NOT NULL, and would make a LEFT JOIN of row_seen_at.sql. */
    buf_printf(&view->where, " AND num_nulls(%s) = 0", value);
}

const char *view_join(View *view, const Shard *shard, const char *keys, const char *time,
                      JoinRule rule)
{
    Arena *arena = &view->job->arena;
    const char *alias = arena_printf(arena, "s%zu", view->columns.count);
    const char *key = arena_printf(arena, "${label}, %s.${name}", keys);
    const char *exact = arena_printf(arena, "%s_exact", alias);
    SqlPiece pieces[] = {
        {"condition", ""},
        {"alias", alias},
        {"time", time},
        {"match", columns_match(arena, shard->key, "s", keys)},
        {"key", columns_sql(arena, shard->key, key, ", ")},
        {"exact", exact},
        {"flat", view_flat(view, shard, exact)},
        {"exact_match", columns_match(arena, shard->key, exact, keys)},
        {"own_columns", columns_sql(arena, shard_columns(arena, shard), "s.${name}", ", ")},
        {"definitions", columns_sql(arena, shard_columns(arena, shard), "${name} ${type}", ", ")},
        {0},
    };
    if (rule == JOIN_UNREFUTED)
        pieces[0].sql = catalog_sql(view->job, shard, "query/unrefuted", pieces);
    const bool in_bulk = rule == JOIN_AS_SEEN;
    buf_add(&view->from,
            catalog_sql(view->job, shard, in_bulk ? "query/row_seen_at" : "query/row_at", pieces));
    if (in_bulk)
        view_require(view, time);
    view_add(view, shard->data, alias, arena_printf(arena, "%s.period IS NOT NULL", alias));
    return alias;
}

/* A field that is also in the page's key is in the view twice: an item may differ from its page. */
PageColumns view_add_items(View *view, Shards layout, const Response *response, JoinRule rule)
{
    const Shard *list = shards_find(layout, response->list);
    const PageColumns at = {view->columns.count, view->columns.count + 1, view->columns.count + 2};
    buf_add(&view->from,
            catalog_expand(view->job, list,
                           "\nLEFT JOIN ${lists} AS list ON list.${list} = page.${list}"
                           "\nLEFT JOIN ${items} AS item ON item.${list} = page.${list}",
                           NULL));
    view_add_named(view, "size", "integer", "list", "list.size IS NOT NULL");
    view_add_named(view, "offset", "integer", "item", "list.size IS NOT NULL");
    view_add(view, list->item, "item", "list.size IS NOT NULL");
    const Shards shards = shards_of_entity(&view->job->arena, layout, response->entity, response);
    for (size_t i = 0; i < shards.count; i++)
        view_join(view, &shards.items[i], "item", "page.retrieved_at", rule);
    buf_separate(&view->order, ", ");
    buf_add(&view->order, "item.\"offset\"");
    return at;
}

static bool pass_on(const View *view, const PGresult *rows, Cell *cells, ViewSink *sink,
                    void *context, Error *err)
{
    for (int row = 0; row < PQntuples(rows); row++) {
        for (int i = 0; i < (int)view->columns.count; i++)
            cells[i] = (Cell){db_bool(rows, row, 2 * i), db_text(rows, row, 2 * i + 1)};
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

bool view_run(View *view, DbArgs args, ViewSink *sink, void *context, Error *err)
{
    Db *db = view->job->db;
    Arena *arena = &view->job->arena;
    const char *declare = arena_printf(
        arena, "DECLARE view NO SCROLL CURSOR FOR SELECT %s FROM %s\nWHERE true%s ORDER BY %s",
        buf_text(&view->select), buf_text(&view->from), buf_text(&view->where),
        buf_text(&view->order));
    buf_free(&view->select);
    buf_free(&view->from);
    buf_free(&view->where);
    buf_free(&view->order);

    Cell *cells = arena_alloc(arena, view->columns.count, sizeof *cells);
    bool ok = db_exec(db, "SET LOCAL cursor_tuple_fraction = 1", err) &&
              db_run(db, declare, args, NULL, err);
    for (size_t wanted = FIRST_FETCH_ROWS; ok && wanted;) {
        char fetch[64];
        snprintf(fetch, sizeof fetch, "FETCH %zu FROM view", wanted);
        PGresult *rows = db_query(db, fetch, DB_NO_ARGS, err);
        ok = rows && pass_on(view, rows, cells, sink, context, err);
        wanted = ok && (size_t)PQntuples(rows) == wanted ? size_next_fetch(rows) : 0;
        PQclear(rows);
    }
    return ok ? db_exec(db, "CLOSE view", err) : shard_tables_explain_denial(err);
}
