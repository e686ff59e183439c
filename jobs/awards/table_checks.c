#include "jobs/awards/table_checks.h"

#include "jobs/kit/row_security.h"

const char *table_checks_sql(Job *job, const char *name)
{
    const SqlPiece pieces[] = {
        {"members", job_sql(job, "checks/members")},
        {"references", job_sql(job, "checks/references")},
        {"hides_rows", row_security_hides_sql(&job->arena, "root", "reader.rolname", ROWS_READ)},
        {0},
    };
    return job_sql_with(job, name, pieces);
}

static bool check_suspicion(Job *job, const PGresult *suspicions, int row, Error *err)
{
    const char *search = db_text(suspicions, row, 2);
    bool found = true;
    /* A value that cannot be cast at all proves the fault as well as one that a cast changes. */
    if (search &&
        !db_query_bool(job->db, arena_printf(&job->arena, "SELECT EXISTS (%s)", search), DB_NO_ARGS,
                       &found, err) &&
        !error_is_sqlstate(err, "22") && !error_is_sqlstate(err, "42846"))
        return false;
    if (!found)
        return true;
    error_set(err, ERROR_USAGE, "%s", db_text(suspicions, row, 0));
    return error_hint(err, "%s", db_text(suspicions, row, 1));
}

static bool run_checks(Job *job, const char *name, DbArgs args, Error *err)
{
    const char *sql = table_checks_sql(job, arena_printf(&job->arena, "checks/%s", name));
    PGresult *suspicions = db_query(job->db, sql, args, err);
    bool ok = suspicions != NULL;
    for (int row = 0; ok && row < PQntuples(suspicions); row++)
        ok = check_suspicion(job, suspicions, row, err);
    PQclear(suspicions);
    return ok;
}

bool table_checks_run(Job *job, const char *name, Error *err)
{
    return run_checks(job, name, DB_NO_ARGS, err);
}

bool table_checks_ids(Job *job, TableId table, Error *err)
{
    return run_checks(job, "ids", DB_ARGS(awards_config_table_key(table)), err);
}
