/* The top command, which lists the groups with the best stored scores. */
#include "jobs/votes/commands.h"
#include "jobs/votes/config/votes_config.h"
#include "jobs/votes/ranking.h"
#include "jobs/votes/tables/votes_tables.h"

static bool run_top(Job *job, Error *err)
{
    TableShape shape;
    if (!votes_tables_open(job, err) || !votes_tables_check_summary(job, &shape, err))
        return false;
    const int64_t limit = cli_integer(&job->args, "limit");
    PGresult *best =
        db_query(job->db, job_sql(job, "top"), DB_ARGS(limit ? DB_INT(limit) : NULL), err);
    if (!best)
        return false;

    const int count = PQntuples(best);
    Ranked *rows = arena_alloc(&job->arena, (size_t)count, sizeof *rows);
    for (int row = 0; row < count; row++)
        rows[row] = (Ranked){db_int(best, row, 0), db_int(best, row, 1), db_int(best, row, 2),
                             db_int(best, row, 3), db_double(best, row, 4)};
    PQclear(best);
    ranking_report(job, "top", rows, (size_t)count);

    const char *table = votes_config_of(job)->tables.summary.table;
    if (count)
        job_summary(job, "the best %s in %s", text_quantity(count, "group", "groups").text, table);
    else
        job_summary(job, "no group in %s has a score above 0", table);
    return true;
}

static const Option top_options[] = {
    {"limit", "N", .help = "the most groups to list; 0 for all",
     .type = {VALUE_INTEGER, .min = 0, .max = 1e9}, .fallback = "25", .letter = 'n'},
    {0},
};

const JobCommand votes_top_command = {
    .command = {"top", .summary = "List the groups with the best scores",
                .details = "Equal scores share a rank, and leave a gap after it: 1, 2, 2, 4.",
                .options = {top_options}},
    .run = run_top,
};
