/* The job's place in the database: its tables, and the SQL that it installs. */
#pragma once

#include "jobs/awards/config.h"

/* Sets `found` to the table's quoted name with its schema, or to NULL if there is none. */
bool schema_find_table(Job *job, TableId table, const char **found, Error *err);

/* Creates what is missing, and builds the present settings into the site's SQL. */
bool schema_install(Job *job, Error *err);

/*
 * Sets `job->names`, and checks that `init` has run with the present settings: ERROR_USAGE if not.
 * If `writes`, and this is no dry run, it also replaces SQL that another release installed.
 */
bool schema_open(Job *job, bool writes, Error *err);
