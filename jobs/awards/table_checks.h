/*
 * Looks for anything about the site's tables that would make a command's result wrong or lose
 * data, so that the command can refuse before it writes.
 *
 * Each set of checks is a query in sql/awards/checks/, which returns a row for each suspicion: a
 * message, a hint, and a query that finds the rows at fault. That query is NULL where the catalog
 * alone proves the fault. The checks use none of the installed SQL, so they work before `init`
 * has installed it, and in a dry run against an earlier release's.
 */
#pragma once

#include "jobs/awards/config.h"

/* Runs checks/<name>.sql, and fails with ERROR_USAGE at the first fault. It writes nothing. */
bool table_checks_run(Job *job, const char *name, Error *err);

/* Does the same for checks/ids.sql, which fails if two rows of the table have the same id. */
bool table_checks_ids(Job *job, TableId table, Error *err);

/* Works like job_sql(), for a file that uses ${members} or ${references} from checks/. */
const char *table_checks_sql(Job *job, const char *name);
