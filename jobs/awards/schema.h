/* The job's place in the database: its tables, the SQL that it installs, and its transactions. */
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

/*
 * Runs `work` in a transaction that sees one snapshot, and again after a conflict with the site.
 * Except in a dry run, the table `lock` is locked against writers before the snapshot is taken.
 */
bool schema_transaction(Job *job, const char *lock, DbWork *work, void *context, Error *err);

/* The lock that the site's functions share. */
#define SCHEMA_GATE "rota_awards.gate"

/* For the holder of the gate: makes site transactions with an older snapshot fail and retry. */
bool schema_turn_gate(Db *db, Error *err);
