/* The command init, which creates the shards that the declaration needs and that are missing. */
#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "jobs/archive/commands.h"
#include "jobs/archive/shard_catalog.h"
#include "jobs/archive/shard_sql.h"
#include "jobs/kit/advisory_lock.h"

static const char *create_shard_sql(Job *job, const ShardSpec *shard)
{
    Arena *arena = &job->arena;
    Buf exclusions = {0};
    for (size_t i = 0; i < shard_constraint_count(shard); i++)
        buf_printf(
            &exclusions, ",\n    EXCLUDE USING gist (%speriod WITH &&)",
            columns_sql(arena, shard_constraint(shard, i), "(${name}${index_cast}) WITH =, ", ""));
    const char *data =
        shard_is_list(shard)
            ? shard_sql_expand(job, shard, "${list} uuid NOT NULL REFERENCES ${lists}", NULL)
            : columns_sql(arena, shard->data, "${name} ${type}", ", ");
    const SqlPiece pieces[] = {
        {"key_columns", columns_sql(arena, shard->key, "${name} ${type} NOT NULL, ", "")},
        {"data_columns", data},
        {"and_key", columns_sql(arena, shard->key, ", ${name}", "")},
        {"exclusions", arena_adopt(arena, buf_take(&exclusions))},
        {0},
    };
    return shard_sql_file(job, shard, "init/shard", pieces);
}

static bool create_shard(Job *job, const ShardSpec *shard, Error *err)
{
    const SqlPiece list_pieces[] = {
        {"item_columns", columns_sql(&job->arena, shard->item, "${name} ${type} NOT NULL", ", ")},
        {0},
    };
    if ((!shard_is_list(shard) ||
         db_exec(job->db, shard_sql_file(job, shard, "init/lists", list_pieces), err)) &&
        db_exec(job->db, create_shard_sql(job, shard), err))
        return shard_catalog_add(job, shard, err);
    if (error_is_sqlstate(err, "42P07"))
        error_hint(err, "a table that is not this shard's is in the way: rename it, or set "
                        "another \"schema\"");
    return error_prefix(err, "cannot create the shard %s", shard->name);
}

/* IF NOT EXISTS would demand the right to create a schema that an administrator has made. */
static bool create_schema(Job *job, Error *err)
{
    const char *schema = shard_sql_schema(job);
    const char *create =
        arena_printf(&job->arena, "CREATE SCHEMA %s", sql_quote_name(&job->arena, schema));
    bool exists = false;
    return db_query_bool(job->db, "SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = $1)",
                         DB_ARGS(schema), &exists, err) &&
           (exists || db_exec(job->db, create, err));
}

static bool create_extension(Db *db, Error *err)
{
    if (db_exec(db, "CREATE EXTENSION IF NOT EXISTS btree_gist SCHEMA rota_archive", err))
        return true;
    return error_hint(err, "the shards' constraints need btree_gist, from PostgreSQL's contrib "
                           "package; have an administrator run CREATE EXTENSION btree_gist");
}

typedef struct {
    Job *job;
    Shards stored;
    Shards layout;
} Init;

static bool create_missing(Db *db, void *context, Error *err)
{
    Init *init = context;
    Job *job = init->job;
    if (!advisory_lock_for_transaction(db, "rota-archive init", err) ||
        !shard_catalog_read(job, &init->stored, err) ||
        !shards_plan(job->config, init->stored, &job->arena, &init->layout, err))
        return false;
    if (job->dry_run)
        return true;
    if (!create_extension(db, err) || !create_schema(job, err))
        return false;
    for (size_t i = 0; i < init->layout.count; i++)
        if (!init->layout.items[i].stored && !create_shard(job, &init->layout.items[i], err))
            return false;
    return true;
}

static void report_shard(Job *job, const ShardSpec *shard, const char *state, Table *table)
{
    const Declaration *declaration = job->config;
    json_t *responses = json_array();
    Buf names = {0};
    for (size_t i = 0; i < declaration->response_count; i++) {
        if (!shard_is_fed_by(shard, &declaration->responses[i]))
            continue;
        json_array_append_new(responses, tojson_text(declaration->responses[i].name));
        buf_separate(&names, ", ");
        buf_add(&names, declaration->responses[i].name);
    }
    json_array_append_new(json_object_get(job->result, "shards"),
                          json_pack("{sssssssO}", "shard", shard->name, "entity", shard->entity,
                                    "state", state, "responses", responses));
    if (table) {
        table_add(table, "%s.%s", declaration->schema, shard->name);
        table_add(table, "%s", columns_names(&job->arena, shard_columns(&job->arena, shard)));
        table_add(table, "%s", buf_text(&names));
        table_add(table, "%s", state);
    }
    json_decref(responses);
    buf_free(&names);
}

static bool run_init(Job *job, Error *err)
{
    Init init = {.job = job};
    if (!shard_catalog_prepare(job, !job->dry_run, err) ||
        !db_transaction(job->db, create_missing, &init, err))
        return false;

    const char *schema = shard_sql_schema(job);
    Table table;
    if (!job->json)
        table_init(&table, (const char *const[]){"SHARD", "FIELDS", "RESPONSES", "STATE", NULL});
    job_set(job, "shards", json_array());
    json_t *created = json_array();
    for (size_t i = 0; i < init.layout.count; i++) {
        const ShardSpec *shard = &init.layout.items[i];
        if (!shard->stored)
            json_array_append_new(created, json_sprintf("table %s.%s", schema, shard->name));
        report_shard(job, shard, shard->stored ? "stored" : "new", job->json ? NULL : &table);
    }
    for (size_t i = 0; i < init.stored.count; i++)
        if (!shards_find(init.layout, init.stored.items[i].name))
            report_shard(job, &init.stored.items[i], "undeclared", job->json ? NULL : &table);
    if (!job->json)
        table_print(&table);

    job_report_created(job, created);
    json_decref(created);
    return true;
}

const JobCommand archive_init_command = {
    .command = {"init", .summary = "Derive the shards from the responses, and create the new ones",
                .details = "Nothing is dropped. A declaration that would split or retype a stored "
                           "shard\nis refused."},
    .run = run_init,
    .writes = true,
};
