/*
 * Replaces a live table with a new one that differs from it only in its rows.
 *
 * The new table is created without indexes under a temporary name. The caller fills it, and it then
 * gets the live table's indexes and constraints. None of that holds up the live table's users. One
 * short transaction then renames both tables, repoints views and foreign keys, restores grants and
 * triggers, and drops the old table. The repointed keys are checked afterwards, outside that lock.
 *
 * The server writes all these statements from its catalog, in
 * sql/popularity/publish/swap_steps.sql. Call the functions below in the order in which they are
 * declared.
 */
#pragma once

#include "jobs/popularity/relation.h"

typedef struct {
    Job *job;
    Db *db;
    RelationInfo live;    /* need not exist */
    const char *new_name; /* bare */
    const char *new_sql;  /* quoted, with its schema */
    PGresult *steps;
} TableSwap;

/*
 * Waits for any other swap of table `name` to end, and keeps others out until `db` closes.
 * Call table_swap_free() whatever the outcome.
 */
bool table_swap_open(TableSwap *swap, Job *job, Db *db, const char *name, Error *err);

/*
 * Fails with ERROR_USAGE if the live table has something that a swap would lose or break. The
 * caller will copy the columns in the array value `shared`, and number the column `numbered`,
 * unless NULL.
 */
bool table_swap_check(const TableSwap *swap, const char *shared, const char *numbered, Error *err);

/*
 * Creates the empty new table, in place of any that a killed run left. If there is no live table,
 * `model` in `model_db` gives the columns, indexes and keys.
 */
bool table_swap_create(TableSwap *swap, Db *model_db, const RelationInfo *model, Error *err);

/* Builds the indexes, constraints and statistics of the filled table. */
bool table_swap_index(const TableSwap *swap, Error *err);

/* Fails if the swap would make orphans: rows elsewhere that refer to rows that are gone. */
bool table_swap_refuse_orphans(const TableSwap *swap, Error *err);

/* Fails if still other rows refer to the orphans, so that deleting those would not end there. */
bool table_swap_refuse_cascades(const TableSwap *swap, Error *err);

/* The next three belong in one ddl_transaction(). */

/* Keeps DDL off the live table, and fails if its definition has changed since the copy began. */
bool table_swap_reserve(TableSwap *swap, Error *err);

/* Shuts out the readers and writers of the live table and of its views. */
bool table_swap_lock(const TableSwap *swap, Error *err);

/* Puts the new table in the live one's place. */
bool table_swap_exchange(const TableSwap *swap, Error *err);

/*
 * Checks the foreign keys that point at the table, without blocking anyone, and fails if one that
 * was valid no longer is. The number of orphans that it deletes is added to `*deleted`.
 */
bool table_swap_validate(const TableSwap *swap, bool delete_orphans, int64_t *deleted, Error *err);

/* Drops the new table if it can, even after a stop request. Otherwise the next run drops it. */
void table_swap_abandon(const TableSwap *swap);
void table_swap_free(TableSwap *swap);
