/* The `init` command, which creates missing tables and installs the SQL that the site calls. */
#include "jobs/awards/commands.h"
#include "jobs/awards/site_sql.h"

static bool list_missing_tables(Job *job, json_t *missing, Error *err)
{
    const AwardsConfig *config = job->config;
    for (TableId table = 0; table < TABLE_COUNT; table++) {
        const char *found = NULL;
        if (!site_sql_find_table(job, table, &found, err))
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

const JobCommand awards_init_command = {
    .command = {"init", .summary = "Create missing tables and indexes, and install the site's SQL",
                .details = "It drops nothing. Run it again after changing a setting that the "
                           "site's SQL\nis built with, and then run replay."},
    .run = run_init,
    .writes = true,
};
