/* Writes out what has happened to a run that the runner holds. These only add to a transaction. */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/transaction.h"

/* Writes what is marked as changed, and clears the marks. Returns whether other runs may care. */
bool save_changes(Transaction *tx, Run *run);

/* Opens the instance's next try. If it `needs_slots`, this happens only if it was given them. */
void save_start(Transaction *tx, const Run *run, const Instance *instance, const char *log_path,
                bool needs_slots, Timestamp now);

void save_progress(Transaction *tx, const Try *try);
void save_take_back(Transaction *tx, const Try *try);

/* Closes the try. Call it before flow_end_try(), which frees it. */
void save_end(Transaction *tx, const Try *try, const TryResult *result);

/* Lets go of a run in its present state. Unless it has ended, it is claimed again at `wake_at`,
 * which may be TIMESTAMP_NONE, or when there is room for a task that it has ready. */
void save_release(Transaction *tx, const Run *run, Timestamp wake_at, bool is_stalled,
                  Timestamp now);

/*
 * Records what the run's success or failure means for its DAG; see dag_health.h. Call it before the
 * alert is posted, since the flood limit asks whether the DAG is failing.
 */
void save_failing(Transaction *tx, const Run *run, Timestamp now);

/* Fails a run that cannot be loaded. */
void save_abandon(Transaction *tx, int64_t run_id, const char *cause);
