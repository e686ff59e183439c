/*
 * Replacing a live table with a new one that differs only in its rows. The statements that give the
 * new table the old one's indexes, constraints, grants and so on are written by the server, in
 * sql/popularity/publish/swap_steps.sql; this module runs them at the right moments.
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

/* ERROR_USAGE if the live table has something that cannot be carried over. `filled` is an array. */
bool table_swap_check(const TableSwap *swap, const char *filled, Error *err);

/*
 * Creates the empty new table, without indexes, in place of any that a killed run left. Where there
 * is no live table, `model` in `model_db` gives the columns, indexes and keys.
 */
bool table_swap_create(TableSwap *swap, Db *model_db, const RelationInfo *model, Error *err);

/* Once it is filled: indexes, constraints and statistics. */
bool table_swap_index(const TableSwap *swap, Error *err);

/* Fails if rows of other tables refer to rows that the new table lacks. */
bool table_swap_refuse_orphans(const TableSwap *swap, Error *err);

/*
 * Both belong in one ddl_transaction(). The first shuts out readers, and fails if the live table's
 * definition has changed since the new one was created.
 */
bool table_swap_lock(TableSwap *swap, Error *err);
bool table_swap_exchange(const TableSwap *swap, Error *err);

/* After the swap: checks the foreign keys that point at the table, without blocking anyone. */
bool table_swap_validate(const TableSwap *swap, bool delete_orphans, int64_t *deleted, Error *err);

/* Drops the new table if it can, even after a stop request. The next run does it otherwise. */
void table_swap_abandon(const TableSwap *swap);
void table_swap_free(TableSwap *swap);
