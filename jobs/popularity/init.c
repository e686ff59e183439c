/* The command `init` creates the tables, the score's column, the functions and the trigger. */
#include "jobs/popularity/commands.h"
#include "jobs/popularity/ddl.h"
#include "jobs/popularity/score_functions.h"

#define LOCK_PATIENCE (10 * MINUTE)

typedef struct {
    Job *job;
    const MediaConfig *config;
    bool only_checks; /* find what is missing and what must be refused, but write nothing */
    json_t *created;  /* what was missing for this media type */
} Init;

/* Notes that something is missing, and creates it unless this pass only checks. */
static bool create(Init *init, const char *kind, const char *name, const char *sql, Error *err)
{
    json_array_append_new(init->created, json_sprintf("%s %s", kind, name));
    return init->only_checks || db_exec(init->job->db, sql, err) ||
           error_prefix(err, "cannot create %s %s", kind, name);
}

static bool hold(const Init *init, const Media *media, Error *err)
{
    return init->only_checks || ddl_reserve_table(init->job->db, &media->table, err);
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
        !media_check_metrics_table(media, err) || !create_schema(init, table, err) ||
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
    return init->only_checks || media_create_metrics_table(media, err);
}

static bool refuse_foreign(const Init *init, const ScoreFunction *function, Error *err)
{
    if (function->state != SCORE_FUNCTION_FOREIGN || cli_has(&init->job->args, "force"))
        return true;
    error_set(err, ERROR_USAGE, "function %s exists, and is not as rota-popularity wrote it",
              function->signature);
    return error_hint(err, "rename it, or let --force replace it");
}

/* An outdated function is not missing. score_functions_upgrade() sees to it. */
static bool must_be_written(const ScoreFunction *function)
{
    return function->state != SCORE_FUNCTION_CURRENT && function->state != SCORE_FUNCTION_OUTDATED;
}

static bool create_score_function(Init *init, const Media *media, Error *err)
{
    ScoreFunction function;
    return score_function_read(media, SCORE_FUNCTION_SCORE, &function, err) &&
           refuse_foreign(init, &function, err) &&
           (!must_be_written(&function) ||
            create(init, "function", function.signature, function.create_sql, err));
}

/* The result does not list these functions, because they count as a part of the trigger. */
static bool write_trigger_part(const Init *init, const ScoreFunction *function, Error *err)
{
    return refuse_foreign(init, function, err) &&
           (init->only_checks || !must_be_written(function) ||
            db_exec(init->job->db, function->create_sql, err) ||
            error_prefix(err, "cannot create function %s", function->signature));
}

/* Creates or checks the trigger of the table in `row` of the result of init/find_triggers.sql. */
static bool create_trigger(Init *init, const Media *media, const ScoreFunction *function,
                           const PGresult *found, int row, Error *err)
{
    enum {
        NAME,
        HAS_TRIGGER,
        CALLS_ANOTHER,
        IS_DISABLED
    };
    Job *job = init->job;
    const char *table = db_text(found, row, NAME);
    if (!db_bool(found, row, HAS_TRIGGER)) {
        const SqlPiece pieces[] = {{"target", table}, {"function", function->signature}, {0}};
        return hold(init, media, err) &&
               create(init, "trigger", arena_printf(&job->arena, "on %s", table),
                      job_sql_with(job, "init/create_trigger", pieces), err);
    }
    if (db_bool(found, row, CALLS_ANOTHER)) {
        error_set(err, ERROR_USAGE, "%s has a trigger " SCORE_COLUMN " that does not call %s",
                  table, function->signature);
        return error_hint(err, "rename or drop it, or leave out --trigger");
    }
    if (!db_bool(found, row, IS_DISABLED))
        return true;
    error_set(err, ERROR_USAGE, "the trigger " SCORE_COLUMN " on %s is disabled", table);
    return error_hint(err, "run ALTER TABLE %s ENABLE TRIGGER " SCORE_COLUMN, table);
}

static bool set_up_trigger(Init *init, const Media *media, Error *err)
{
    Job *job = init->job;
    ScoreFunction trigger, ready;
    if (!score_function_read(media, SCORE_FUNCTION_TRIGGER, &trigger, err) ||
        !score_function_read(media, SCORE_FUNCTION_READY, &ready, err))
        return false;
    /* Even without --trigger, one that is installed must follow a change of metrics table. */
    if (!cli_has(&job->args, "trigger"))
        return trigger.state != SCORE_FUNCTION_CURRENT || write_trigger_part(init, &ready, err);
    if (!write_trigger_part(init, &ready, err) || !write_trigger_part(init, &trigger, err))
        return false;

    PGresult *found = db_query(job->db, job_sql(job, "init/find_triggers"),
                               DB_ARGS(media->table.sql, trigger.signature), err);
    bool ok = found != NULL;
    for (int row = 0; ok && row < PQntuples(found); row++)
        ok = create_trigger(init, media, &trigger, found, row, err);
    PQclear(found);
    return ok;
}

static bool set_up(Db *db, void *context, Error *err)
{
    Init *init = context;
    Media media;
    json_array_clear(init->created);
    return media_lock_setup(db, err) && media_find(&media, init->job, init->config, err) &&
           create_tables(init, &media, err) &&
           (init->only_checks || score_functions_upgrade(&media, err)) &&
           create_score_function(init, &media, err) && set_up_trigger(init, &media, err);
}

/* Gives each media type a transaction of its own, and adds what was missing to `created`. */
static bool set_up_each(Job *job, const MediaConfig *configs, size_t count, bool only_checks,
                        json_t *created, Error *err)
{
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        Init init = {job, &configs[i], only_checks, json_array()};
        ok = ddl_transaction(job->db, set_up, &init, LOCK_PATIENCE, err);
        if (ok)
            json_array_extend(created, init.created);
        json_decref(init.created);
    }
    return ok;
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
    /* Every media type is checked first, so that a refusal comes before any write. */
    bool ok = first && set_up_each(job, first, count, true, created, err);
    if (!ok || !job->dry_run)
        json_array_clear(created);
    ok = ok && (job->dry_run || set_up_each(job, first, count, false, created, err));
    if (ok || json_array_size(created))
        job_report_created(job, created);
    json_decref(created);
    return ok;
}

static const Option options[] = {
    {"trigger", .help = "also score every row as it is inserted, or as its meta_data changes"},
    {"force", .help = "replace a function of your own that has the name of a scoring function"},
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
