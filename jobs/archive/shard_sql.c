#include "jobs/archive/shard_sql.h"

const char *shard_sql_schema(const Job *job)
{
    return ((const Declaration *)job->config)->schema;
}

const char *shard_sql_table(Job *job, const ShardSpec *shard, const char *suffix)
{
    Arena *arena = &job->arena;
    return arena_printf(arena, "%s.%s", sql_quote_name(arena, shard_sql_schema(job)),
                        sql_quote_name(arena, arena_printf(arena, "%s%s", shard->name, suffix)));
}

const char *shard_sql_expand(Job *job, const ShardSpec *shard, const char *template,
                             const SqlPiece *more)
{
    Arena *arena = &job->arena;
    const SqlPiece own[] = {
        {"table", shard_sql_table(job, shard, "")},
        {"lists", shard_sql_table(job, shard, "s")},
        {"items", shard_sql_table(job, shard, "_items")},
        {"list", sql_quote_name(arena, shard->name)},
        {"schema_label", sql_quote_text(arena, shard_sql_schema(job))},
        {"shard_label", sql_quote_text(arena, shard->name)},
        {"columns", columns_sql(arena, shard_columns(arena, shard), "${name}", ", ")},
        {0},
    };
    return job_expand(&(Job){.names = own}, arena, template, more);
}

const char *shard_sql_file(Job *job, const ShardSpec *shard, const char *name, const SqlPiece *more)
{
    const char *path = arena_printf(&job->arena, "sql/archive/%s.sql", name);
    return shard_sql_expand(job, shard, embedded_text(job->spec->files, path), more);
}

const char *shard_sql_list_id(Job *job, const ShardSpec *list, const char *offset)
{
    const SqlPiece pieces[] = {
        {"item", columns_sql(&job->arena, list->item, "${canonical}", ", ")},
        {"offset", offset},
        {0},
    };
    return shard_sql_file(job, list, "catalog/list_id", pieces);
}
