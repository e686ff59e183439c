#include "jobs/popularity/publish/kept_columns.h"

#include "common/base/log.h"
#include "jobs/kit/table_extras.h"

#include <string.h>

/* Pieces of SQL about the kept columns. `old` is the live row, and `item` the new one. */
typedef struct {
    const char *names;
    const char *assignments;
    const char *differs;
    const char *holds_value; /* some column of `old` is not at its default */
    const char *holds_data;  /* the same, of those that do not fill themselves; NULL if all do */
    bool has_fixed_defaults; /* each default gives every row the same value */
} ColumnsSql;

/* Pieces of SQL about the key. */
typedef struct {
    const char *matches;    /* NULL if there is no key */
    const char *is_missing; /* `old` has no key; NULL if that cannot be */
} KeySql;

/* Returns `list` with `item` added to it. An empty list is NULL. */
static const char *append(Arena *arena, const char *list, const char *separator, const char *item)
{
    return list ? arena_printf(arena, "%s%s%s", list, separator, item) : item;
}

/* Serial and identity columns are numbered afresh, and generated ones are computed. */
static bool is_kept(const RelationColumn *column, const Media *media, const CopiedColumns *copied)
{
    return !relation_column(&media->table, column->name) && !column->generated &&
           !text_equal(column->name, copied->numbered) &&
           !(column->default_sql && text_starts_with(column->default_sql, "nextval("));
}

static bool fills_itself(const TableExtras *extras, const RelationColumn *column)
{
    for (size_t i = 0; i < extras->count; i++)
        if (extras->items[i].kind == EXTRA_AUTOMATIC_COLUMN &&
            text_equal(extras->items[i].name, column->name))
            return column->default_sql != NULL; /* the live table's triggers do not fire */
    return false;
}

/* Values are compared as text, because types such as json have no equality. */
static void add_column(ColumnsSql *sql, Arena *arena, const RelationColumn *column,
                       const TableExtras *extras)
{
    const char *name = column->quoted;
    const char *old_is_not =
        arena_printf(arena, "old.%s::text COLLATE \"C\" IS DISTINCT FROM", name);
    const char *initial = column->default_sql
                              ? arena_printf(arena, "(%s)::%s", column->default_sql, column->type)
                              : "NULL";
    sql->names = append(arena, sql->names, ", ", column->name);
    sql->assignments =
        append(arena, sql->assignments, ", ", arena_printf(arena, "%s = old.%s", name, name));
    sql->differs = append(arena, sql->differs, " OR ",
                          arena_printf(arena, "%s item.%s::text", old_is_not, name));
    const char *is_set = arena_printf(arena, "%s %s::text", old_is_not, initial);
    sql->holds_value = append(arena, sql->holds_value, " OR ", is_set);
    if (!fills_itself(extras, column))
        sql->holds_data = append(arena, sql->holds_data, " OR ", is_set);
    /* A default without a bracket calls no function, such as random(). */
    if (column->default_sql && strchr(column->default_sql, '('))
        sql->has_fixed_defaults = false;
}

/* Takes a unique key of `table` in `db`, unless `key` already has one. */
static bool find_key(KeySql *key, const TableSwap *swap, Db *db, const RelationInfo *table,
                     const CopiedColumns *copied, Error *err)
{
    if (key->matches)
        return true;
    Arena *arena = &swap->job->arena;
    PGresult *rows = db_query(db, job_sql(swap->job, "publish/find_key"),
                              DB_ARGS(table->sql, copied->shared), err);
    if (!rows)
        return false;
    for (int i = 0; i < PQntuples(rows); i++) {
        const RelationColumn *column = relation_column(&swap->live, db_text(rows, i, 0));
        key->matches =
            append(arena, key->matches, " AND ",
                   arena_printf(arena, "item.%s = old.%s", column->quoted, column->quoted));
        if (!column->not_null)
            key->is_missing = append(arena, key->is_missing, " OR ",
                                     arena_printf(arena, "old.%s IS NULL", column->quoted));
    }
    PQclear(rows);
    return true;
}

static bool refuse_loss(const TableSwap *swap, const ColumnsSql *columns, const KeySql *key,
                        Error *err)
{
    const char *is_unmatched = key->matches ? key->is_missing : "true";
    bool would_lose = false;
    if (is_unmatched && columns->holds_data &&
        !db_query_bool(swap->db,
                       arena_printf(&swap->job->arena,
                                    "SELECT EXISTS (SELECT FROM %s AS old WHERE (%s) AND (%s))",
                                    swap->live.sql, is_unmatched, columns->holds_data),
                       DB_NO_ARGS, &would_lose, err))
        return false;
    if (!would_lose)
        return true;
    error_set(err, ERROR_USAGE,
              "%s would lose values that the source lacks (%s), because no unique key matches "
              "their rows with the source's",
              swap->live.sql, columns->names);
    return error_hint(err, "add a unique index on NOT NULL columns that both tables have, or "
                           "discard the values with --force");
}

bool kept_columns_find(KeptColumns *kept, const Media *media, const TableSwap *swap,
                       const CopiedColumns *copied, bool may_lose, Error *err)
{
    Arena *arena = &media->job->arena;
    const RelationInfo *live = &swap->live;
    *kept = (KeptColumns){.swap = swap};
    TableExtras extras = {0};
    if (live->exists &&
        !table_extras_read(swap->db, arena, live->sql, (const char *const[]){NULL}, &extras, err))
        return false;
    ColumnsSql columns = {.has_fixed_defaults = true};
    for (size_t i = 0; i < live->column_count; i++)
        if (is_kept(&live->columns[i], media, copied))
            add_column(&columns, arena, &live->columns[i], &extras);
    if (!columns.names)
        return true;

    KeySql key = {0};
    if (!find_key(&key, swap, media->job->db, &media->table, copied, err) ||
        !find_key(&key, swap, swap->db, live, copied, err) ||
        (!may_lose && !refuse_loss(swap, &columns, &key, err)))
        return false;
    if (!key.matches)
        return true;
    log_info("keeping the values of %s, which the source lacks", columns.names);
    kept->update_sql =
        arena_printf(arena, "UPDATE %s AS item SET %s FROM %s AS old WHERE %s AND (%s)",
                     swap->new_sql, columns.assignments, live->sql, key.matches, columns.differs);
    kept->worth_keeping = columns.has_fixed_defaults ? columns.holds_value : "true";
    return true;
}

bool kept_columns_fill(KeptColumns *kept, Error *err)
{
    const TableSwap *swap = kept->swap;
    return !kept->update_sql ||
           (db_query_int(swap->db, "SELECT pg_snapshot_xmin(pg_current_snapshot())::xid",
                         DB_NO_ARGS, &kept->oldest_writer, err) &&
            db_exec(swap->db,
                    arena_printf(&swap->job->arena, "%s AND (%s)", kept->update_sql,
                                 kept->worth_keeping),
                    err)) ||
           error_prefix(err, "cannot keep the columns that the source lacks");
}

bool kept_columns_catch_up(const KeptColumns *kept, Error *err)
{
    if (!kept->update_sql)
        return true;
    const TableSwap *swap = kept->swap;
    /* A table whose deferred checks are still pending could not be renamed afterwards. */
    const char *sql = arena_printf(&swap->job->arena,
                                   "LOCK TABLE %s IN SHARE MODE; SET CONSTRAINTS ALL IMMEDIATE;"
                                   " %s AND age(old.xmin) <= age('%s'::xid)",
                                   swap->live.sql, kept->update_sql, DB_INT(kept->oldest_writer));
    return db_exec(swap->db, sql, err);
}
