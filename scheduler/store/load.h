/* Reading runs into memory. */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/session.h"

/* The positions of three reads in one commit. */
typedef struct {
    size_t runs, tasks, tries;
} LoadReads;

/* Reads the runs that `runner` holds, except those in the SQL array `known`. */
LoadReads load_ask_held(Transaction *tx, const char *runner, const char *known);

/* Goes through the runs that were read. Set `commit` and `reads` to start. */
typedef struct {
    const Transaction *tx;
    LoadReads reads;
    int run, task, try;
} Loader;

bool load_has_next(const Loader *loader);

/*
 * The next run, for the caller to free, and its id in `*id`. NULL if its definition cannot be read.
 * Its tries have neither a supervisor nor a reason for being lost. `fixes` gets the writes that a
 * change of definition calls for.
 */
Run *load_next(Loader *loader, Transaction *fixes, int64_t *id, Error *err);

/* Reads the tasks that depends_on_past holds back: their names, and the id of the run before. */
size_t load_ask_past(Transaction *tx, const Run *run);

/* One run as it is stored now, whoever holds it. */
Run *load_snapshot(Db *db, int64_t id, Error *err);
