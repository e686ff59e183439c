#include "jobs/reputation/tables/tables.h"

#include "jobs/reputation/config.h"
#include "jobs/reputation/tables/survey.h"

static bool check_complete(const Found *table, Error *err)
{
    const Column *missing = table->shape->columns;
    while (missing->name && !survey_lacks(table, missing))
        missing++;
    if (!survey_exists(table))
        error_set(err, ERROR_USAGE, "table %s does not exist", table->name);
    else if (missing->name)
        error_set(err, ERROR_USAGE, "table %s has no column %s", table->name, missing->name);
    else
        return true;
    return error_hint(err, "run \"rota-reputation init\"");
}

/* Whether an audit names a node, and an outcome that the rules know. */
static const char *validity_sql(Arena *arena)
{
    Buf array = {0};
    for (const char *const *name = rules_outcome_names; *name; name++)
        sql_array_add(&array, *name);
    return arena_printf(arena, "node_id IS NOT NULL AND outcome::text = ANY (%s)",
                        sql_quote_text(arena, arena_adopt(arena, buf_take(&array))));
}

static void set_names(const Survey *survey, const Tables *tables)
{
    Job *job = survey->job;
    const Found *nodes = &survey->tables[NODES];
    const bool stores_flag = survey_contained_is_flag(survey, REPUTATIONS);
    const bool converts = survey_contained_is_flag(survey, NODES) && !stores_flag;
    const bool has_exit = survey_cell(nodes, "exit_finished_at", CELL_NAME) != NULL;
    const SqlPiece pieces[] = {
        {"differences", NULL},
        {"nodes", nodes->quoted},
        {"reputations", survey->tables[REPUTATIONS].quoted},
        {"audit_outcomes", survey->tables[QUEUE].quoted},
        {"queue_name", sql_quote_text(&job->arena, tables->queue)},
        {"id_type", survey->id_type},
        {"is_valid", validity_sql(&job->arena)},
        {"contained", converts ? "r.contained IS NOT NULL" : "r.contained"},
        /* The rules ask only whether it is set, so for a flag any time will do. */
        {"contained_since", stores_flag ? "CASE WHEN contained THEN updated_at END" : "contained"},
        {"as_stored_mark", stores_flag ? "IS NOT NULL" : ""},
        {"exit_finished_at", has_exit ? "n.exit_finished_at" : "NULL"},
        {0},
    };
    SqlPiece *names = arena_copy(&job->arena, pieces, ARRAY_LEN(pieces), sizeof *pieces);
    job->names = names;
    names[0].sql = job_sql(job, "nodes/differences");
}

bool tables_open(Job *job, Tables *tables, Error *err)
{
    Survey survey;
    bool ok = survey_take(&survey, job, err);
    for (size_t i = 0; ok && i < TABLE_COUNT; i++)
        ok = check_complete(&survey.tables[i], err);
    if (ok) {
        const Found *queue = &survey.tables[QUEUE];
        const char *type = survey_cell(queue, "node_id", CELL_TYPE_NAME);
        *tables = (Tables){
            .id_kind = survey.id_kind,
            .id_max = text_equal(type, "int2")   ? INT16_MAX
                      : text_equal(type, "int4") ? INT32_MAX
                                                 : INT64_MAX,
            .queue = arena_strdup(&job->arena, survey_cell(queue, "id", CELL_TABLE)),
        };
        set_names(&survey, tables);
    }
    survey_free(&survey);
    return ok;
}

bool tables_lock(Job *job, Error *err)
{
    /* By the table's identity, so that two spellings of its name share the lock. */
    const char *name = ((const Config *)job->config)->tables.reputations;
    Arena scratch = {0};
    const bool ok = db_run(job->db,
                           "SELECT pg_advisory_xact_lock("
                           "hashtextextended('rota-reputation ' || $1::regclass::oid, 0))",
                           DB_ARGS(sql_quote_table(&scratch, name)), NULL, err);
    arena_free(&scratch);
    return ok;
}
