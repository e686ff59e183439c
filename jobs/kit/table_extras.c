#include "jobs/kit/table_extras.h"

/* Each row has the position of an ExtraKind's bit, a name and a description. */
static const char extras_sql[] =
    "WITH RECURSIVE family (member) AS ("
    "    SELECT $1::regclass::oid"
    "    UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = member"
    ")"
    "SELECT (attidentity <> '' OR coalesce(pg_get_expr(adbin, adrelid), '') ~"
    "        '(nextval|now|_timestamp|uuid\\w*)\\(|CURRENT_(DATE|TIME)|LOCALTIME')::int,"
    "       attname, format('the column \"%s\"', attname)"
    "  FROM family JOIN pg_attribute ON attrelid = member"
    "  LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)"
    " WHERE attnum > 0 AND NOT attisdropped AND attgenerated = '' AND attname <> ALL ($2::name[])"
    "   AND (attinhcount = 0 OR member = $1::regclass)"
    /* A key that involves partitions has a copy for each, under a name of its own. */
    " UNION SELECT 2, conname,"
    "       format('the foreign key \"%s\" from table %s', conname, conrelid::regclass)"
    "  FROM family JOIN pg_constraint AS own ON confrelid = member"
    " WHERE NOT EXISTS (SELECT FROM family JOIN pg_constraint ON confrelid = member"
    "                   WHERE oid = own.conparentid)"
    /* In tgtype, 8 stands for DELETE and 20 for INSERT or UPDATE. */
    " UNION SELECT kind, tgname, format('the trigger \"%s\"', tgname)"
    "  FROM family JOIN pg_trigger ON tgrelid = member"
    "  JOIN (VALUES (3, 8), (4, 20)) AS events (kind, bits) ON tgtype & bits <> 0"
    " WHERE tgenabled IN ('O', 'A') AND (NOT tgisinternal OR tgconstraint = 0)"
    " UNION SELECT CASE ev_type WHEN '4' THEN 3 ELSE 5 END, rulename,"
    "       format('the rule \"%s\"', rulename)"
    "  FROM pg_rewrite WHERE ev_class = $1::regclass AND ev_type <> '1'"
    "   AND ev_enabled IN ('O', 'A')"
    " UNION SELECT 6, relname, format('the child table \"%s\"', relname)"
    "  FROM family JOIN pg_class ON oid = member"
    " WHERE member <> $1::regclass AND NOT relispartition"
    " UNION SELECT 7, relname, format('the tables behind the %s \"%s\"',"
    "       CASE relkind WHEN 'f' THEN 'foreign table' ELSE 'view' END, relname)"
    "  FROM family JOIN pg_class ON oid = member WHERE relkind NOT IN ('r', 'p')"
    " ORDER BY 1, 2";

bool table_extras_read(Job *job, const char *table, const char *const *known_columns,
                       TableExtras *extras, Error *err)
{
    Arena *arena = &job->arena;
    Buf known = {0};
    for (; *known_columns; known_columns++)
        sql_array_add(&known, *known_columns);
    PGresult *rows = db_query(job->db, extras_sql,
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

bool table_extras_check_visible(Job *job, const char *table, Error *err)
{
    bool is_filtered = false;
    if (!db_query_bool(job->db, "SELECT row_security_active($1::regclass)",
                       DB_ARGS(sql_quote_table(&job->arena, table)), &is_filtered, err))
        return false;
    if (!is_filtered)
        return true;
    error_set(err, ERROR_FAILED, "row-level security may hide rows of %s from this role", table);
    return error_hint(err, "connect as a role that has BYPASSRLS");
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
