#include "jobs/kit/table_extras.h"

extern const EmbeddedFile kit_files[];

bool table_extras_read(Db *db, Arena *arena, const char *table, const char *const *known_columns,
                       TableExtras *extras, Error *err)
{
    Buf known = {0};
    for (; *known_columns; known_columns++)
        sql_array_add(&known, *known_columns);
    PGresult *rows = db_query(db, embedded_text(kit_files, "sql/kit/table_extras.sql"),
                              DB_ARGS(sql_quote_table(arena, table), sql_array_text(&known)), err);
    buf_free(&known);
    if (!rows)
        return error_prefix(err, "cannot look up table %s", table);

    const size_t count = (size_t)PQntuples(rows);
    *extras = (TableExtras){table, arena_alloc(arena, count, sizeof(TableExtra)), count};
    for (int row = 0; row < PQntuples(rows); row++)
        extras->items[row] = (TableExtra){(ExtraKind)(1 << db_int(rows, row, 0)),
                                          arena_strdup(arena, db_text(rows, row, 1)),
                                          arena_strdup(arena, db_text(rows, row, 2))};
    PQclear(rows);
    return true;
}

const TableExtra *table_extras_find(const TableExtras *extras, unsigned kinds)
{
    for (size_t i = 0; i < extras->count; i++)
        if (extras->items[i].kind & kinds)
            return &extras->items[i];
    return NULL;
}

bool table_extras_check_delete(const TableExtras *extras, const TextList *accepted,
                               const char *setting, Error *err)
{
    Buf harmed = {0};
    Buf names = {0};
    for (size_t i = 0; i < extras->count; i++) {
        const TableExtra *extra = &extras->items[i];
        if (!(extra->kind & EXTRAS_HARMED_BY_DELETE) || text_list_contains(accepted, extra->name))
            continue;
        buf_separate(&harmed, ", ");
        buf_add(&harmed, extra->description);
        buf_separate(&names, ", ");
        buf_add(&names, extra->name);
    }
    const bool ok = harmed.length == 0;
    if (!ok) {
        error_set(err, ERROR_USAGE, "deleting rows of %s would also affect %s", extras->table,
                  buf_text(&harmed));
        error_hint(err, "give the job a table of its own, or accept that by adding [%s] to %s",
                   buf_text(&names), setting);
    }
    buf_free(&harmed);
    buf_free(&names);
    return ok;
}

bool table_extras_check_write(Job *job, const char *table, const char *statement, Error *err)
{
    if (job->dry_run)
        return true;
    const char *sql = job_expand(job, &job->arena, statement, NULL);
    if (db_exec(job->db, arena_printf(&job->arena, "EXPLAIN %s", sql), err))
        return true;
    if (!*err->hint && error_is_sqlstate(err, "42501"))
        error_hint(err, "grant this role %.6s on it", statement);
    return error_prefix(err, "cannot write to %s", table);
}
