#include "jobs/popularity/relation.h"

static bool read_columns(Job *job, Db *db, RelationInfo *relation, Error *err)
{
    PGresult *rows = db_query(db, job_sql(job, "columns"), DB_ARGS(relation->sql), err);
    if (!rows)
        return false;
    Arena *arena = &job->arena;
    relation->column_count = (size_t)PQntuples(rows);
    relation->columns = arena_alloc(arena, relation->column_count, sizeof *relation->columns);
    for (int i = 0; i < PQntuples(rows); i++)
        relation->columns[i] = (RelationColumn){
            .name = arena_strdup(arena, db_text(rows, i, 0)),
            .quoted = sql_quote_name(arena, db_text(rows, i, 0)),
            .type = arena_strdup(arena, db_text(rows, i, 1)),
            .base_type = arena_strdup(arena, db_text(rows, i, 2)),
            .category = *db_text(rows, i, 3),
            .default_sql = arena_strdup(arena, db_text(rows, i, 4)),
            .not_null = db_bool(rows, i, 5),
            .generated = db_bool(rows, i, 6),
            .always_numbered = db_bool(rows, i, 7),
            .is_own_key = db_bool(rows, i, 8),
        };
    PQclear(rows);
    return true;
}

bool relation_read(Job *job, Db *db, const char *name, RelationInfo *relation, Error *err)
{
    if (!sql_check_table_name(name, err))
        return false;
    Arena *arena = &job->arena;
    PGresult *row =
        db_query(db, job_sql(job, "relation"), DB_ARGS(sql_quote_table(arena, name)), err);
    if (!row)
        return error_prefix(err, "cannot look up table %s", name);
    *relation = (RelationInfo){
        .exists = db_bool(row, 0, 0),
        .schema = arena_strdup(arena, db_text(row, 0, 1)),
        .name = arena_strdup(arena, db_text(row, 0, 2)),
        .sql = arena_strdup(arena, db_text(row, 0, 3)),
        .schema_exists = db_bool(row, 0, 4),
        .is_view = db_bool(row, 0, 5),
        .has_children = db_bool(row, 0, 6),
    };
    PQclear(row);
    return !relation->exists || read_columns(job, db, relation, err);
}

const RelationColumn *relation_column(const RelationInfo *relation, const char *name)
{
    for (size_t i = 0; i < relation->column_count; i++)
        if (text_equal(relation->columns[i].name, name))
            return &relation->columns[i];
    return NULL;
}

bool relation_is_json(const RelationColumn *column)
{
    return text_equal(column->base_type, "jsonb") || text_equal(column->base_type, "json");
}
