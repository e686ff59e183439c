/*
 * Installs the views and functions that the site calls, and checks them before each command.
 *
 * The files in sql/awards/install/ are templates, into which the table names and the rules from the
 * settings are put. rota_awards.installed records the settings and a hash of the resulting text, so
 * a command can tell when the site is working by other rules than its own.
 */
#pragma once

#include "jobs/awards/config.h"

/* Sets `found` to the table's quoted name with its schema, or to NULL if there is none. */
bool site_sql_find_table(Job *job, TableId table, const char **found, Error *err);

/* Creates missing tables, and installs the site's SQL with the present settings built in. */
bool site_sql_install(Job *job, Error *err);

/*
 * Sets `job->names`, and fails with ERROR_USAGE unless `init` has run with the present settings. If
 * `writes` is true and this is no dry run, it also replaces SQL that another release installed.
 */
bool site_sql_open(Job *job, bool writes, Error *err);
