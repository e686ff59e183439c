/*
 * The changes that an operator makes directly, because they touch no run that a runner holds:
 * pausing a DAG, and deleting old history. Every other change travels through requests.h.
 */
#pragma once

#include "scheduler/store/transaction.h"

void admin_set_paused(Transaction *tx, const char *dag, bool is_paused);

typedef struct {
    const char *dag;  /* NULL for every DAG */
    Timestamp before; /* Only what ended before this time is deleted. */
    bool is_dry_run;
} PruneScope;

/* What it takes to find the logs of a run that has been deleted. */
typedef struct {
    int64_t id;
    const char *dag, *token;
} PrunedRun;

typedef struct {
    PrunedRun *runs; /* In order of id. */
    size_t run_count;
    int64_t try_count;
} PruneBatch;

/*
 * Deletes a few hundred of the runs in scope whose id is above `after`, or only lists them in a dry
 * run. The batch is empty once none is left. This and the next need an open transaction.
 */
bool admin_prune_runs(Db *db, Arena *arena, const PruneScope *scope, int64_t after,
                      PruneBatch *batch, Error *err);

/* Deletes old messages from the outbox, and the definitions that no run uses any more. */
bool admin_prune_leftovers(Db *db, const PruneScope *scope, Error *err);

bool admin_run_exists(Db *db, int64_t id, bool *exists, Error *err);
