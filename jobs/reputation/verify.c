/* The verify command, which lists the nodes that are out of sync with their reputations. */
#include "common/base/log.h"
#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "jobs/reputation/commands.h"
#include "jobs/reputation/config/reputation_config.h"
#include "jobs/reputation/tables/reputation_tables.h"

static void list_differences(Job *job, IdKind id_kind, const PGresult *rows)
{
    json_t *list = json_array();
    for (int row = 0; row < PQntuples(rows); row++)
        json_array_append_new(list,
                              json_pack("{so ss ss? ss?}", "node",
                                        tojson_text(node_id_shown(id_kind, db_text(rows, row, 0))),
                                        "column", db_text(rows, row, 1), "stored",
                                        db_text(rows, row, 2), "expected", db_text(rows, row, 3)));
    job_set(job, "differences", list);
    if (job->json || PQntuples(rows) == 0)
        return;

    Table table;
    table_init(&table, (const char *const[]){"NODE", "COLUMN", "STORED", "EXPECTED", NULL});
    for (int row = 0; row < PQntuples(rows); row++) {
        table_add(&table, "%s", node_id_shown(id_kind, db_text(rows, row, 0)));
        for (int cell = 1; cell < PQnfields(rows); cell++)
            table_add(&table, "%s", db_text(rows, row, cell) ? db_text(rows, row, cell) : "NULL");
    }
    table_print(&table);
}

static bool judge(Job *job, const PGresult *counts, Error *err)
{
    const TableNames *names = &reputation_config_of(job)->tables;
    const int64_t checked = db_int(counts, 0, 0);
    const int64_t different = db_int(counts, 0, 1);
    const int64_t orphans = db_int(counts, 0, 2);
    job_set_count(job, "checked", checked);
    job_set_count(job, "wrong", different);
    job_set_count(job, "orphans", orphans);
    job_summary(job, "checked %s: %s out of sync", text_quantity(checked, "node", "nodes").text,
                different ? text_count(different).text : "none");
    if (orphans)
        log_warn("%s without a row in %s",
                 text_quantity(orphans, "reputation is", "reputations are").text, names->nodes);
    if (!different)
        return true;
    error_set(err, ERROR_FAILED, "%s and %s disagree on %s", names->nodes, names->reputations,
              text_quantity(different, "node", "nodes").text);
    return error_hint(err, "\"rota-reputation apply\" repairs that");
}

static bool run_verify(Job *job, Error *err)
{
    const int64_t limit = cli_integer(&job->args, "limit");
    Tables tables;
    if (!reputation_tables_open(job, &tables, err) ||
        !reputation_tables_check_visible(job, &tables, err) || !job_begin_snapshot(job, err))
        return false;
    PGresult *counts =
        db_query(job->db, job_sql(job, "verify/count"), DB_ARGS(NULL, NULL, NULL), err);
    PGresult *rows = counts ? db_query(job->db, job_sql(job, "verify/list"),
                                       DB_ARGS(NULL, NULL, NULL, limit ? DB_INT(limit) : NULL), err)
                            : NULL;
    db_rollback(job->db);
    if (rows)
        list_differences(job, tables.id_kind, rows);
    const bool ok = rows && judge(job, counts, err);
    PQclear(rows);
    PQclear(counts);
    return ok;
}

const JobCommand reputation_verify_command = {
    .command = {.name = "verify",
                .summary = "Compare the nodes with their reputations, and exit 1 if they differ",
                .options = {job_limit_options}},
    .run = run_verify,
};
