/* `verify`: compares every stored score with the one that the stored constants give. */
#include "common/table.h"
#include "jobs/popularity/commands.h"
#include "jobs/popularity/media.h"

/* The columns of verify.sql. */
enum {
    PROVIDER,
    ROWS,
    SCORED,
    WRONG,
    EXAMPLE
};

static PGresult *compare(const Media *media, const char *provider, Error *err)
{
    Job *job = media->job;
    const SqlPiece pieces[] = {
        {"score", media_score_sql(media, provider, "provider", "meta_data")},
        {"type", relation_column(&media->table, SCORE_COLUMN)->type},
        {"rows", media_rows_sql(media, provider)},
        {"name", relation_column(&media->table, "identifier") ? "identifier" : "ctid"},
        {0},
    };
    return db_query(job->db, media_sql(media, "verify", pieces),
                    DB_ARGS(cli_text(&job->args, "tolerance")), err);
}

static void print_table(const PGresult *rows)
{
    Table table;
    table_init(&table, (const char *const[]){"provider", ">rows", ">scored", ">wrong",
                                             "for example", NULL});
    for (int i = 0; i < PQntuples(rows); i++) {
        table_add(&table, "%s", PQgetvalue(rows, i, PROVIDER));
        for (int column = ROWS; column <= WRONG; column++)
            table_add(&table, "%s", text_count(db_int(rows, i, column)).text);
        table_add(&table, "%s", PQgetvalue(rows, i, EXAMPLE));
    }
    table_print(&table);
}

static bool report(const Media *media, const PGresult *rows, Error *err)
{
    Job *job = media->job;
    const char *name = media->config->name;
    json_t *providers = json_array();
    int64_t checked = 0, wrong = 0;
    for (int i = 0; i < PQntuples(rows); i++) {
        checked += db_int(rows, i, ROWS);
        wrong += db_int(rows, i, WRONG);
        json_array_append_new(providers, json_pack("{ss? sI sI sI ss?}", "provider",
                                                   db_text(rows, i, PROVIDER), "rows",
                                                   (json_int_t)db_int(rows, i, ROWS), "scored",
                                                   (json_int_t)db_int(rows, i, SCORED), "wrong",
                                                   (json_int_t)db_int(rows, i, WRONG), "example",
                                                   db_text(rows, i, EXAMPLE)));
    }
    job_set(job, "media", json_string(name));
    job_set_count(job, "checked", checked);
    job_set_count(job, "wrong", wrong);
    job_set(job, "providers", providers);
    job_summary(job, "%s: %s checked, %s wrong", name, text_quantity(checked, "row", "rows").text,
                wrong ? text_count(wrong).text : "none");
    if (!job->json && checked)
        print_table(rows);
    if (!wrong)
        return true;
    error_set(err, ERROR_FAILED, "%s from what the constants give",
              text_quantity(wrong, "score differs", "scores differ").text);
    return error_hint(err, "run \"rota-popularity scores --media %s\"", name);
}

static bool run_verify(Job *job, Error *err)
{
    const char *provider = cli_text(&job->args, "provider");
    Media media;
    /* The constants and the rows come from one snapshot. */
    if (!job_begin_snapshot(job, err) || !media_open(&media, job, media_scored_columns, err) ||
        !media_require_metrics(&media, provider, err))
        return false;
    PGresult *rows = compare(&media, provider, err);
    db_rollback(job->db);
    const bool ok = rows && report(&media, rows, err);
    PQclear(rows);
    return ok;
}

static const Option options[] = {
    {"provider", "NAME", .help = "check this provider's rows alone"},
    {"tolerance", "X", .help = "accept a score that is off by this much",
     .type = {VALUE_NUMBER, 0, 1}, .fallback = "0"},
    {0},
};

const JobCommand verify_command = {
    {"verify", .summary = "Check every score against the stored constants",
     .details = "Changes nothing, and exits 1 if a score is wrong.",
     .options = {media_options, options}},
    run_verify,
};
