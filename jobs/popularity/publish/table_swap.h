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
    Relation live;        /* need not exist */
    const char *new_name; /* bare */
    const char *new_sql;  /* quoted, with its schema */
    PGresult *steps;
} Rebuild;

/*
 * Waits for any other rebuild of table `name` to end, and keeps others out until `db` closes.
 * Call rebuild_free() whatever the outcome.
 */
bool rebuild_open(Rebuild *rebuild, Job *job, Db *db, const char *name, Error *err);

/* ERROR_USAGE if the live table has something that cannot be carried over. `filled` is an array. */
bool rebuild_check(const Rebuild *rebuild, const char *filled, Error *err);

/*
 * Creates the empty new table, without indexes, in place of any that a killed run left. Where there
 * is no live table, `model` in `model_db` gives the columns, indexes and keys.
 */
bool rebuild_create(Rebuild *rebuild, Db *model_db, const Relation *model, Error *err);

/* Once it is filled: indexes, constraints and statistics. */
bool rebuild_index(const Rebuild *rebuild, Error *err);

/* Fails if rows of other tables refer to rows that the new table lacks. */
bool rebuild_refuse_orphans(const Rebuild *rebuild, Error *err);

/*
 * Both belong in one relation_alter(). The first shuts out readers, and fails if the live table's
 * definition has changed since the new one was created.
 */
bool rebuild_lock(Rebuild *rebuild, Error *err);
bool rebuild_swap(const Rebuild *rebuild, Error *err);

/* After the swap: checks the foreign keys that point at the table, without blocking anyone. */
bool rebuild_validate(const Rebuild *rebuild, bool delete_orphans, int64_t *deleted, Error *err);

/* Drops the new table if it can, even after a stop request. The next run does it otherwise. */
void rebuild_abandon(const Rebuild *rebuild);
void rebuild_free(Rebuild *rebuild);
