#include "jobs/archive/shard_catalog.h"

#include "jobs/archive/shard_sql.h"
#include "jobs/kit/row_security.h"

/* Columns are recorded as [[name, type], ...], since jsonb keeps no order among keys. */
static json_t *columns_to_json(Columns columns)
{
    json_t *pairs = json_array();
    for (size_t i = 0; i < columns.count; i++)
        json_array_append_new(
            pairs, json_pack("[ss]", columns.items[i].name, columns.items[i].type->name));
    return pairs;
}

static bool columns_from_json(Arena *arena, const json_t *pairs, Columns *columns)
{
    TypedColumn *items = arena_alloc(arena, json_array_size(pairs), sizeof *items);
    *columns = (Columns){items, json_array_size(pairs)};
    for (size_t i = 0; i < columns->count; i++) {
        const json_t *pair = json_array_get(pairs, i);
        items[i].name = arena_strdup(arena, json_string_value(json_array_get(pair, 0)));
        items[i].type = field_type_find(json_string_value(json_array_get(pair, 1)));
        if (!items[i].name || !items[i].type)
            return false;
    }
    return json_is_array(pairs);
}

static bool read_definition(Arena *arena, const char *text, ShardSpec *shard, Error *err)
{
    json_t *definition = json_loads(text, 0, NULL);
    const json_t *keys = json_object_get(definition, "unique");
    Columns *unique = arena_alloc(arena, json_array_size(keys), sizeof *unique);
    shard->unique = unique;
    shard->unique_count = json_array_size(keys);
    bool ok = columns_from_json(arena, json_object_get(definition, "key"), &shard->key) &&
              columns_from_json(arena, json_object_get(definition, "data"), &shard->data) &&
              columns_from_json(arena, json_object_get(definition, "item"), &shard->item);
    for (size_t i = 0; ok && i < shard->unique_count; i++)
        ok = columns_from_json(arena, json_array_get(keys, i), &unique[i]);
    json_decref(definition);
    return ok || error_set(err, ERROR_FAILED, "cannot read the row for %s in rota_archive.shards",
                           shard->name);
}

static bool has_catalog(Job *job, bool *exists, Error *err)
{
    return db_query_bool(job->db, "SELECT to_regclass('rota_archive.shards') IS NOT NULL",
                         DB_NO_ARGS, exists, err);
}

bool shard_catalog_read(Job *job, Shards *stored, Error *err)
{
    *stored = (Shards){0};
    bool exists = false;
    if (!has_catalog(job, &exists, err))
        return false;
    if (!exists)
        return true;
    PGresult *rows =
        db_query(job->db, job_sql(job, "catalog/read"), DB_ARGS(shard_sql_schema(job)), err);
    if (!rows)
        return false;

    ShardSpec *shards = arena_alloc(&job->arena, (size_t)PQntuples(rows), sizeof *shards);
    *stored = (Shards){shards, (size_t)PQntuples(rows)};
    bool ok = true;
    for (int i = 0; ok && i < PQntuples(rows); i++) {
        shards[i] = (ShardSpec){.name = arena_strdup(&job->arena, db_text(rows, i, 0)),
                                .entity = arena_strdup(&job->arena, db_text(rows, i, 1)),
                                .stored = true,
                                .created_at = db_time(rows, i, 3)};
        ok = read_definition(&job->arena, db_text(rows, i, 2), &shards[i], err);
    }
    PQclear(rows);
    return ok;
}

bool shard_catalog_add(Job *job, const ShardSpec *shard, Error *err)
{
    json_t *unique = json_array();
    for (size_t i = 0; i < shard->unique_count; i++)
        json_array_append_new(unique, columns_to_json(shard->unique[i]));
    json_t *definition = json_pack("{sosososo}", "key", columns_to_json(shard->key), "data",
                                   columns_to_json(shard->data), "item",
                                   columns_to_json(shard->item), "unique", unique);
    const char *text = arena_adopt(&job->arena, json_dumps(definition, JSON_COMPACT));
    json_decref(definition);
    return db_run(job->db, job_sql(job, "catalog/add"),
                  DB_ARGS(shard_sql_schema(job), shard->name, shard->entity, text), NULL, err);
}

bool shard_catalog_prepare(Job *job, bool create, Error *err)
{
    /*
     * Every table is named in full, and no function of the user's may stand in for a built-in. With
     * row_security off, a query that a policy would filter fails instead of giving a part.
     */
    bool exists = false;
    return db_exec(job->db, "SET search_path = ''; SET row_security = off", err) &&
           has_catalog(job, &exists, err) && (!(create || exists) || job_migrate(job, err));
}

/* With row_security off even a policy that hides nothing fails a query, so allow for those. */
static bool allow_open_policies(Job *job, Error *err)
{
    const char *sql =
        arena_printf(&job->arena,
                     "SELECT set_config('row_security', 'on', false)"
                     " FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = relnamespace"
                     " WHERE nspname = $1 AND relrowsecurity HAVING NOT bool_or(%s)",
                     row_security_hides_sql(&job->arena, "c.oid", "current_user", ROWS_READ));
    return db_run(job->db, sql, DB_ARGS(shard_sql_schema(job)), NULL, err);
}

bool shard_catalog_open(Job *job, Shards *layout, Error *err)
{
    Shards stored;
    if (!shard_catalog_prepare(job, false, err) || !shard_catalog_read(job, &stored, err) ||
        !shards_plan(job->config, stored, &job->arena, layout, err) ||
        !allow_open_policies(job, err))
        return false;
    for (size_t i = 0; i < layout->count; i++) {
        if (layout->items[i].stored)
            continue;
        error_set(err, ERROR_USAGE, "the shard %s.%s does not exist yet", shard_sql_schema(job),
                  layout->items[i].name);
        return error_hint(err, "run \"rota-archive init\" with the same settings");
    }
    return true;
}
