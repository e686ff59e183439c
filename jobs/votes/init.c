/* The init command, which creates the tables that are missing and checks the others. */
#include "jobs/kit/advisory_lock.h"
#include "jobs/votes/commands.h"
#include "jobs/votes/config/votes_config.h"
#include "jobs/votes/tables/votes_tables.h"

typedef struct {
    Job *job;
    json_t *created;
} Init;

/* Returns a column type that can hold this value for an upvote, and another for a downvote. */
static const char *vote_type(const char *upvote)
{
    int64_t number = 0;
    if (text_equal(upvote, "true") || text_equal(upvote, "false"))
        return "boolean";
    return text_parse_integer(upvote, &number) ? "integer" : "text";
}

static bool create_table(Init *init, const char *name, const char *definition, Error *err)
{
    Job *job = init->job;
    Arena *arena = &job->arena;
    PGresult *found = db_query(job->db, job_sql(job, "init/find_table"),
                               DB_ARGS(sql_quote_table(arena, name)), err);
    if (!found)
        return false;
    const bool exists = db_bool(found, 0, 0);
    const char *new_schema = arena_strdup(arena, db_text(found, 0, 1));
    PQclear(found);
    if (exists)
        return true;

    json_array_append_new(init->created, json_sprintf("table %s", name));
    if (job->dry_run)
        return true;
    const VotesConfig *config = job->config;
    const SqlPiece pieces[] = {{"vote_type", vote_type(config->tables.votes.upvote)}, {0}};
    if ((!new_schema ||
         db_exec(job->db, arena_printf(arena, "CREATE SCHEMA %s", new_schema), err)) &&
        db_exec(job->db, job_sql_with(job, definition, pieces), err))
        return true;
    return error_prefix(err, "cannot create %s", name);
}

static bool create_tables(Db *db, void *context, Error *err)
{
    Init *init = context;
    Job *job = init->job;
    const VotesConfig *config = job->config;
    TableShape shape;
    json_array_clear(init->created);
    return advisory_lock_for_transaction(db, "rota-votes init", err) &&
           create_table(init, config->tables.votes.table, "init/create_votes", err) &&
           create_table(init, config->tables.summary.table, "init/create_summary", err) &&
           create_table(init, config->tables.similar.table, "init/create_similar", err) &&
           (job->dry_run ||
            (votes_tables_check_votes(job, err) && votes_tables_check_summary(job, &shape, err) &&
             votes_tables_check_similar(job, &shape, err)));
}

static bool run_init(Job *job, Error *err)
{
    Init init = {job, json_array()};
    const bool ok =
        votes_tables_open(job, err) && db_transaction(job->db, create_tables, &init, err);
    if (ok)
        job_report_created(job, init.created);
    json_decref(init.created);
    return ok;
}

const JobCommand votes_init_command = {
    .command = {"init", .summary = "Create the tables that are missing",
                .details = "A table that exists is checked, and left as it is."},
    .run = run_init,
    .writes = true,
};
