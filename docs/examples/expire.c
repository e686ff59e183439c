/* rota-expire deletes rows that have expired. It is the example in docs/writing-jobs.md. */
#include "jobs/kit/job.h"
#include "jobs/kit/progress.h"

/* Rows that someone else has locked are left for the next run, so the site never waits long. */
static const char delete_some[] =
    "DELETE FROM ${table} WHERE ctid = ANY (ARRAY("
    "SELECT ctid FROM ${table} WHERE expires_at < now() LIMIT 1000 FOR UPDATE SKIP LOCKED))"
    " AND expires_at < now()";

static const char count_all[] = "SELECT count(*) FROM ${table} WHERE expires_at < now()";

/* Each statement commits by itself, so a kill loses nothing and a rerun does the rest. */
static bool delete_all(Job *job, int64_t expected, int64_t *deleted, Error *err)
{
    const char *sql = sql_expand(&job->arena, delete_some, job->names);
    Progress progress;
    progress_start(&progress, "deleting", expected, "rows");
    bool ok = true;
    for (int64_t rows = 1; ok && rows && progress.done < expected;) {
        ok = db_run(job->db, sql, DB_NO_ARGS, &rows, err);
        progress_add(&progress, ok ? rows : 0);
    }
    *deleted = progress.done;
    progress_finish(&progress);
    return ok;
}

static bool run_expire(Job *job, Error *err)
{
    const SqlPiece names[] = {
        {"table", sql_quote_table(&job->arena, cli_text(&job->args, "table"))},
        {0},
    };
    job->names = arena_copy(&job->arena, names, ARRAY_LEN(names), sizeof *names);

    int64_t rows = 0;
    if (!db_query_int(job->db, sql_expand(&job->arena, count_all, names), DB_NO_ARGS, &rows, err)) {
        if (error_is_sqlstate(err, "42")) /* no such table or column: exit 2, not 1 */
            err->kind = ERROR_USAGE;
        return false;
    }
    if (!job->dry_run && !delete_all(job, rows, &rows, err))
        return false;
    job_set_count(job, "deleted", rows);
    job_summary(job, "%s %s", job->dry_run ? "would delete" : "deleted",
                text_quantity(rows, "row", "rows").text);
    return true;
}

int main(int argc, char **argv)
{
    static const Option options[] = {
        {"table", "TABLE", .help = "a table with the column expires_at", .fallback = "sessions"},
        {0},
    };
    static const JobCommand expire = {{.options = {options}}, run_expire, .writes = true};
    static const JobCommand *const commands[] = {&expire, NULL};
    static const JobSpec spec = {"expire", "Delete the rows that have expired", commands};
    return job_main(&spec, argc, argv);
}
