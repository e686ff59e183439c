/* `init`: the tables, the score's column, and scoring at ingestion. */
#include "jobs/popularity/commands.h"
#include "jobs/popularity/ddl.h"
#include "jobs/popularity/formula.h"
#include "jobs/popularity/media.h"

#include <string.h>

#define LOCK_PATIENCE (10 * MINUTE)

typedef struct {
    Job *job;
    const MediaConfig *config;
    json_t *created; /* what was missing for this media type */
} Init;

/* Notes that something is missing, and creates it unless this is a dry run. */
static bool create(Init *init, const char *kind, const char *name, const char *sql, Error *err)
{
    json_array_append_new(init->created, json_sprintf("%s %s", kind, name));
    return init->job->dry_run || db_exec(init->job->db, sql, err) ||
           error_prefix(err, "cannot create %s %s", kind, name);
}

static bool hold(const Init *init, const Media *media, Error *err)
{
    return init->job->dry_run || ddl_reserve_table(init->job->db, &media->table, err);
}

static const char *own_columns(const Media *media)
{
    if (text_equal(media->config->name, "image"))
        return "width integer, height integer,";
    if (text_equal(media->config->name, "audio"))
        return "duration integer, bit_rate integer, sample_rate integer, genres varchar(80)[],"
               " audio_set jsonb, set_position integer, alt_files jsonb,"
               " audio_set_foreign_identifier text,";
    return "";
}

static bool create_schema(Init *init, const RelationInfo *table, Error *err)
{
    return table->schema_exists || !table->schema ||
           create(init, "schema", table->schema,
                  arena_printf(&init->job->arena, "CREATE SCHEMA %s", table->schema), err);
}

static bool create_tables(Init *init, Media *media, Error *err)
{
    Job *job = init->job;
    const RelationInfo *table = &media->table;
    const SqlPiece pieces[] = {{"own_columns", own_columns(media)}, {0}};
    /* A table of the same name that holds something else must not gain a column. */
    if ((table->exists && !media_require_columns(media, media_metric_columns, err)) ||
        !create_schema(init, table, err) ||
        (!text_equal(table->schema, media->metrics_table.schema) &&
         !create_schema(init, &media->metrics_table, err)))
        return false;
    if (!table->exists) {
        if (!create(init, "table", table->sql, job_sql_with(job, "init/create_media", pieces), err))
            return false;
    } else if (!relation_column(table, SCORE_COLUMN)) {
        const char *sql = arena_printf(
            &job->arena, "ALTER TABLE %s ADD COLUMN " SCORE_COLUMN " double precision", table->sql);
        const char *name = arena_printf(&job->arena, "%s." SCORE_COLUMN, table->sql);
        if (!hold(init, media, err) || !create(init, "column", name, sql, err))
            return false;
    }
    if (!media->metrics_table.exists)
        json_array_append_new(init->created, json_sprintf("table %s", media->metrics_table.sql));
    return job->dry_run || media_create_metrics_table(media, err);
}

/* With its schema, and in quotes only if it needs them. */
static const char *function_name(const Media *media, const char *suffix)
{
    Arena *arena = &media->job->arena;
    const char *name =
        arena_printf(arena, "standardized_%s_popularity%s", media->config->name, suffix);
    const bool is_plain = !name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_")];
    return arena_printf(arena, "%s.%s", media->table.schema,
                        is_plain ? name : sql_quote_name(arena, name));
}

static bool create_function(Init *init, const char *function, Error *err)
{
    Job *job = init->job;
    Arena *arena = &job->arena;
    const SqlPiece body_pieces[] = {
        {"constant", formula_bounded_sql(arena, "known.constant")},
        {"score", formula_score_sql(arena, "metric_text", "metric_constant")},
        {0},
    };
    const char *body = job_sql_with(job, "init/function_body", body_pieces);
    const char *signature = arena_printf(arena, "%s(text, jsonb)", function);
    bool is_current = false;
    if (!db_query_bool(job->db,
                       "SELECT EXISTS (SELECT FROM pg_proc WHERE oid = to_regprocedure($1)"
                       " AND prosrc = $2)",
                       DB_ARGS(signature, body), &is_current, err))
        return false;
    const SqlPiece pieces[] = {{"function", function}, {"body", sql_quote_text(arena, body)}, {0}};
    return is_current || create(init, "function", signature,
                                job_sql_with(job, "init/create_function", pieces), err);
}

static bool create_trigger(Init *init, const Media *media, const char *function, Error *err)
{
    Job *job = init->job;
    Arena *arena = &job->arena;
    bool exists = false;
    if (!db_query_bool(job->db,
                       "SELECT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = to_regclass($1)"
                       " AND tgname = '" SCORE_COLUMN "')",
                       DB_ARGS(media->table.sql), &exists, err))
        return false;
    const char *body = arena_printf(arena,
                                    "BEGIN NEW." SCORE_COLUMN " := %s(NEW.provider::text,"
                                    " NEW.meta_data::jsonb); RETURN NEW; END",
                                    function);
    const SqlPiece pieces[] = {
        {"function", function_name(media, "_trigger")},
        {"body", sql_quote_text(arena, body)},
        {0},
    };
    return exists || (hold(init, media, err) &&
                      create(init, "trigger", arena_printf(arena, "on %s", media->table.sql),
                             job_sql_with(job, "init/create_trigger", pieces), err));
}

static bool set_up(Db *db, void *context, Error *err)
{
    Init *init = context;
    Job *job = init->job;
    Media media;
    json_array_clear(init->created);
    if (!media_lock_setup(db, err) || !media_find(&media, job, init->config, err))
        return false;
    const char *function = function_name(&media, "");
    return create_tables(init, &media, err) && create_function(init, function, err) &&
           (!cli_has(&job->args, "trigger") || create_trigger(init, &media, function, err));
}

static bool run_init(Job *job, Error *err)
{
    const PopularityConfig *config = job->config;
    const MediaConfig *first = config->media;
    size_t count = config->media_count;
    if (cli_has(&job->args, "media") || cli_has(&job->args, "table")) {
        first = media_config_find(config, cli_text(&job->args, "media"), err);
        count = 1;
    }
    json_t *created = json_array();
    bool ok = first != NULL;
    for (size_t i = 0; ok && i < count; i++) {
        Init init = {job, &first[i], json_array()};
        ok = ddl_transaction(job->db, set_up, &init, LOCK_PATIENCE, err);
        if (ok)
            json_array_extend(created, init.created);
        json_decref(init.created);
    }
    if (ok || json_array_size(created))
        job_report_created(job, created);
    json_decref(created);
    return ok;
}

static const Option options[] = {
    {"trigger", .help = "also score every row as it is inserted, or as its meta_data changes"},
    {0},
};

const JobCommand popularity_init_command = {
    {"init", .summary = "Create the tables, the score's column and the scoring function",
     .details = "Creates what is missing and drops nothing. Without --media or --table it sets up\n"
                "every media type in the settings.",
     .options = {media_options, options}},
    run_init,
    .writes = true,
};
