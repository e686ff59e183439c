/* Reads stored runs into the model of run/run.h. save.h is the way back. */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/transaction.h"

/* The positions of three reads in one transaction. */
typedef struct {
    size_t runs, tasks, tries;
} RunReads;

/* Reads the runs that `runner` holds, except the `known` ones, which it has in memory already. */
RunReads load_ask_held(Transaction *tx, const char *runner, RunIds known);

/* Does the same more cheaply, but only among `chosen` and the runs that have a request waiting. */
RunReads load_ask_claimed(Transaction *tx, const char *runner, RunIds known, RunIds chosen);

/* Goes through those runs after the commit. It borrows the transaction's rows. */
typedef struct {
    Row run, task, try;
} RunLoader;

RunLoader load_start(const Transaction *tx, RunReads reads);
bool load_has_next(const RunLoader *loader);

/*
 * Returns the next run, for the caller to free, or NULL if its definition cannot be read. Either
 * way `*id` is set. `fixes` gets the writes that are needed if the run's definition has changed.
 */
Run *load_next(RunLoader *loader, Transaction *fixes, int64_t *id, Error *err);

/* The run that depends_on_past looks back to. */
typedef struct {
    int64_t id;        /* 0 if it holds nothing back */
    TextList blocking; /* its tasks that have not ended well; the transaction owns the list */
} PastRun;

size_t load_ask_past(Transaction *tx, const Run *run);
PastRun load_read_past(Transaction *tx, size_t position);

/* Returns one run as it is stored now, whoever holds it, for the caller to free. */
Run *load_snapshot(Db *db, int64_t id, Error *err);
