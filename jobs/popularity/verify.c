/* The command `verify` compares every stored score with the one that the constants give. */
#include "common/base/log.h"
#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "jobs/popularity/commands.h"
#include "jobs/popularity/media.h"

#include <stdio.h>

/* Returns SQL that names a row in the report. A view has no ctid to fall back on. */
static const char *row_name_sql(const RelationInfo *table)
{
    static const char *const names[] = {"identifier", "foreign_identifier", "id"};
    for (size_t i = 0; i < ARRAY_LEN(names); i++)
        if (relation_column(table, names[i]))
            return names[i];
    return table->is_view ? "NULL" : "ctid";
}

static const char *compare_sql(const Media *media, const char *provider)
{
    const SqlPiece pieces[] = {
        {"score", media_score_sql(media, provider, "provider", "meta_data")},
        {"type", relation_column(&media->table, SCORE_COLUMN)->type},
        {"rows", media_rows_sql(media, provider)},
        {"name", row_name_sql(&media->table)},
        {0},
    };
    return job_sql_with(media->job, "compare", pieces);
}

static const char *shown(const PGresult *rows, int row, int column)
{
    return PQgetisnull(rows, row, column) ? "NULL" : PQgetvalue(rows, row, column);
}

static void print_providers(const PGresult *rows)
{
    Table table;
    table_init(&table, (const char *const[]){"PROVIDER", ">CHECKED", ">SCORED", ">WRONG", NULL});
    for (int i = 0; i < PQntuples(rows); i++) {
        table_add(&table, "%s", shown(rows, i, 0));
        for (int column = 1; column < PQnfields(rows); column++)
            table_add(&table, "%s", text_count(db_int(rows, i, column)).text);
    }
    table_print(&table);
}

static bool count_rows(const Media *media, const char *compare, int64_t *wrong, Error *err)
{
    Job *job = media->job;
    const char *sql =
        arena_printf(&job->arena,
                     "SELECT provider, count(*), count(stored), count(*) FILTER (WHERE is_wrong)"
                     " FROM (%s) AS compared GROUP BY 1 ORDER BY 1",
                     compare);
    PGresult *rows = db_query(job->db, sql, DB_ARGS(cli_text(&job->args, "tolerance")), err);
    if (!rows)
        return false;
    json_t *providers = json_array();
    int64_t checked = 0;
    for (int i = 0; i < PQntuples(rows); i++) {
        checked += db_int(rows, i, 1);
        *wrong += db_int(rows, i, 3);
        json_array_append_new(providers,
                              json_pack("{ss? sI sI sI}", "provider", db_text(rows, i, 0),
                                        "checked", (json_int_t)db_int(rows, i, 1), "scored",
                                        (json_int_t)db_int(rows, i, 2), "wrong",
                                        (json_int_t)db_int(rows, i, 3)));
    }
    job_set(job, "media", json_string(media->config->name));
    job_set_count(job, "checked", checked);
    job_set_count(job, "wrong", *wrong);
    job_set(job, "providers", providers);
    job_set(job, "differences", json_array());
    job_summary(job, "%s: %s checked, %s wrong", media->config->name,
                text_quantity(checked, "row", "rows").text,
                *wrong ? text_count(*wrong).text : "none");
    if (!checked)
        log_warn("%s has no rows to check", media->table.sql);
    else if (!job->json)
        print_providers(rows);
    PQclear(rows);
    return true;
}

static void print_differences(const PGresult *rows)
{
    Table table;
    table_init(&table, (const char *const[]){"PROVIDER", "ROW", ">STORED", ">EXPECTED", NULL});
    for (int i = 0; i < PQntuples(rows); i++)
        for (int column = 0; column < PQnfields(rows); column++)
            table_add(&table, "%s", shown(rows, i, column));
    putchar('\n');
    table_print(&table);
}

/* Lists the wrong rows. This takes a second scan, which stops at the last one listed. */
static bool list_differences(Job *job, const char *compare, int64_t wrong, Error *err)
{
    const int64_t limit = cli_integer(&job->args, "limit");
    const char *sql = arena_printf(
        &job->arena,
        "SELECT provider, name, stored, expected FROM (%s) AS compared WHERE is_wrong LIMIT $2",
        compare);
    PGresult *rows = db_query(
        job->db, sql,
        DB_ARGS(cli_text(&job->args, "tolerance"), DB_INT(limit ? MIN(limit, wrong) : wrong)), err);
    if (!rows)
        return false;
    for (int i = 0; i < PQntuples(rows); i++)
        json_array_append_new(json_object_get(job->result, "differences"),
                              json_pack("{ss? ss? so so}", "provider", db_text(rows, i, 0), "row",
                                        db_text(rows, i, 1), "stored",
                                        tojson_number(db_double(rows, i, 2)), "expected",
                                        tojson_number(db_double(rows, i, 3))));
    if (!job->json)
        print_differences(rows);
    PQclear(rows);
    return true;
}

static bool run_verify(Job *job, Error *err)
{
    const char *provider = cli_text(&job->args, "provider");
    Media media;
    /* The constants and the rows come from one snapshot. */
    if (!media_see_all_rows(job->db, err) || !job_begin_snapshot(job, err) ||
        !media_open(&media, job, media_scored_columns, err) ||
        !media_require_metrics(&media, provider, err))
        return false;
    const char *compare = compare_sql(&media, provider);
    int64_t wrong = 0;
    if (!count_rows(&media, compare, &wrong, err) ||
        (wrong && !list_differences(job, compare, wrong, err)))
        return false;
    if (!wrong)
        return true;
    error_set(err, ERROR_FAILED, "%s from what the constants give",
              text_quantity(wrong, "score differs", "scores differ").text);
    return error_hint(err, "run \"rota-popularity scores --media %s\"", media.config->name);
}

static const Option options[] = {
    {"provider", "NAME", .help = "check this provider's rows alone"},
    {"tolerance", "X", .help = "accept a score that is off by this much",
     .type = {VALUE_NUMBER, 0, 1}, .fallback = "0"},
    {0},
};

const JobCommand popularity_verify_command = {
    {"verify", .summary = "Check every score against the stored constants",
     .details = "Changes nothing, and exits 1 if a score is wrong.",
     .options = {media_options, options, job_limit_options}},
    run_verify,
};
