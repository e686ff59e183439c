/* Writing out what has happened to a run. Each function only adds to a commit. */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/session.h"

/* What is marked as changed, which it then no longer is. Returns whether other runs may care. */
bool save_changes(Transaction *tx, Run *run);

/* The instance's next try. One that needs slots starts only if it has been given them. */
void save_start(Transaction *tx, const Run *run, const Instance *instance, const char *log_path,
                bool needs_slots, Timestamp now);

void save_progress(Transaction *tx, const Try *try);

/* `state` is one of those listed with rota.tries. */
void save_end(Transaction *tx, const Try *try, const char *state, const TryResult *result);

/* Lets go of a run in the state that it has, until `wake_at` or for good. */
void save_release(Transaction *tx, const Run *run, Timestamp wake_at, bool is_stalled,
                  Timestamp now);

/* Whether the DAG's latest result is a failure, and when it last was a success. */
void save_failing(Transaction *tx, const Run *run, Timestamp now);

/* Fails a run that cannot be loaded. */
void save_abandon(Transaction *tx, int64_t run_id, const char *cause);
