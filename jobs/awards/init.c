/* The `init` command, which creates missing tables and installs the SQL that the site calls. */
#include "jobs/awards/commands.h"
#include "jobs/awards/site_sql.h"

/*
 * Refuses to create a table while the site's SQL uses another in its place. That is what an init
 * without the usual --config would do, and the site would carry on in an empty ledger.
 */
static bool check_not_replacing(Job *job, TableId table, Error *err)
{
    bool installed = false;
    if (!db_query_bool(job->db, "SELECT to_regclass('rota_awards.installed') IS NOT NULL",
                       DB_NO_ARGS, &installed, err))
        return false;
    if (!installed || cli_has(&job->args, "force"))
        return true;
    const char *key = awards_config_table_key(table);
    PGresult *in_use = db_query(
        job->db, "SELECT to_regclass(settings ->> ('tables.' || $1)) FROM rota_awards.installed",
        DB_ARGS(key), err);
    if (!in_use)
        return false;
    const bool ok = !PQntuples(in_use) || !db_text(in_use, 0, 0);
    if (!ok) {
        error_set(err, ERROR_USAGE, "tables.%s is %s, which does not exist, but the site uses %s",
                  key, ((const AwardsConfig *)job->config)->tables[table], db_text(in_use, 0, 0));
        error_hint(err, "pass the right --config, or --force to give the site a new, empty table");
    }
    PQclear(in_use);
    return ok;
}

static bool list_missing_tables(Job *job, json_t *missing, Error *err)
{
    const AwardsConfig *config = job->config;
    for (TableId table = 0; table < TABLE_COUNT; table++) {
        const char *found = NULL;
        if (!site_sql_find_table(job, table, &found, err) ||
            (!found && !check_not_replacing(job, table, err)))
            return false;
        if (!found)
            json_array_append_new(missing, json_sprintf("table %s", config->tables[table]));
    }
    return true;
}

static bool run_init(Job *job, Error *err)
{
    json_t *missing = json_array();
    const bool ok =
        list_missing_tables(job, missing, err) && (job->dry_run || site_sql_install(job, err));
    if (ok) {
        job_report_created(job, missing);
        job_summary(job, "%s; %s the site's SQL",
                    json_string_value(json_object_get(job->result, "summary")),
                    job->dry_run ? "would install" : "installed");
    }
    json_decref(missing);
    return ok;
}

static const Option options[] = {
    {"force", .help = "create a table even if the site has been using another in its place"},
    {0},
};

const JobCommand awards_init_command = {
    .command = {"init", .summary = "Create missing tables and indexes, and install the site's SQL",
                .details = "It drops nothing. Run it again after changing a setting that the "
                           "site's SQL\nis built with, and then run replay.",
                .options = {options}},
    .run = run_init,
    .writes = true,
};
