/* What the planner stores: how far each DAG's schedule has got, and which files do not load. */
#pragma once

#include "scheduler/dag/catalog.h"
#include "scheduler/store/transaction.h"

typedef struct {
    bool is_paused;
    Timestamp last_tick;      /* the date of its latest scheduled run, or TIMESTAMP_NONE */
    Timestamp last_true_tick; /* the same, leaving out ticks made by a clock that was ahead */
    bool has_fresh_assets;    /* All its assets have been updated since they last started a run. */
} DagState;

/* After the commit, the second returns a state for each DAG of the catalog. The caller frees it. */
size_t schedules_ask_states(Transaction *tx, const Catalog *catalog, Timestamp now);
DagState *schedules_read_states(const Transaction *tx, size_t position, const Catalog *catalog);

/* Records that a runner on this host has looked at the schedules, for `rota doctor` and metrics. */
void schedules_record_tick(Transaction *tx, const char *command, Timestamp now);

/* Reads the paths of the files in `folder` that are on record as broken. `tx` owns the list. */
size_t schedules_ask_broken(Transaction *tx, const char *folder);
TextList schedules_read_broken(Transaction *tx, size_t position);

void schedules_record_broken(Transaction *tx, const DagFile *file);
void schedules_forget_broken(Transaction *tx, const char *path);
