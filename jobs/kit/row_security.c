#include "jobs/kit/row_security.h"

extern const EmbeddedFile kit_files[];

const char *row_security_hides_sql(Arena *arena, const char *table, const char *role,
                                   RowAccess access)
{
    /* The letters are those of pg_policy.polcmd. */
    static const char *const commands[] = {
        [ROWS_READ] = "'{r}'", [ROWS_UPDATED] = "'{r,w}'", [ROWS_DELETED] = "'{r,d}'"};
    const SqlPiece pieces[] = {
        {"table", table}, {"role", role}, {"commands", commands[access]}, {0}};
    return sql_expand(arena, embedded_text(kit_files, "sql/kit/hides_rows.sql"), pieces);
}

bool row_security_check(Job *job, const char *table, RowAccess access, Error *err)
{
    Arena *arena = &job->arena;
    const char *sql =
        arena_printf(arena,
                     "SELECT row_security_active(to_regclass($1)) IS TRUE AND"
                     " (current_setting('row_security') = 'off' OR %s)",
                     row_security_hides_sql(arena, "to_regclass($1)", "current_user", access));
    bool may_hide = false;
    if (!db_query_bool(job->db, sql, DB_ARGS(sql_quote_table(arena, table)), &may_hide, err))
        return false;
    if (!may_hide)
        return true;
    error_set(err, ERROR_FAILED, "row-level security may hide rows of %s from this role", table);
    return error_hint(err, "connect as a role that has BYPASSRLS");
}
