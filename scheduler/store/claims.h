/*
 * Which runner works on which run. A runner claims a run by putting its id in the run's row. It
 * then holds the run, and nobody else writes that run's tasks until it lets go or is taken over.
 *
 * A runner reads the open runs once, and after that only those that have changed. It chooses among
 * them in memory (see runner/backlog.h), and the database checks that choice.
 */
#pragma once

#include "scheduler/run/demand.h"
#include "scheduler/store/transaction.h"

/* A run with something due within this time stays in memory, and keeps a tick from exiting. */
#define CLAIMS_HORIZON (30 * SECOND)

/* How a run stands in the queue, as one runner sees it. Times may be TIMESTAMP_NONE. */
typedef struct {
    int64_t id;
    int64_t version;
    const char *dag;
    RunState state;
    bool is_backfill; /* Backfills count against max_active_runs apart from other runs. */
    int64_t max_active_runs;
    bool is_held_here, is_held_elsewhere;
    Reservation reservation;
    bool is_orphaned; /* Its runner has died. */
    bool is_stalled;  /* Only depends_on_past holds it back. */
    Demand demand;
    Timestamp queued_at;
    Timestamp parked_at; /* when a runner last let go of it */
    Timestamp wake_at;   /* when something next falls due in it */
    Timestamp late_at;
} OpenRun;

/* The positions of two reads in one transaction. */
typedef struct {
    size_t summary, runs;
} OpenRunReads;

/*
 * Reads the runs that have changed since the snapshot `seen`, which includes those that have ended,
 * and the runs `also`. If `seen` is NULL, it reads all that are open.
 */
OpenRunReads claims_ask_runs(Transaction *tx, const char *runner, const char *seen, RunIds also);

/* Reads the run at `index`, or returns false if there is none. It borrows the transaction's rows.
 */
bool claims_read_run(const Transaction *tx, OpenRunReads reads, int index, OpenRun *run);

/* Returns the snapshot to pass as `seen` next time. It belongs to the transaction. */
const char *claims_read_snapshot(const Transaction *tx, OpenRunReads reads);

/* Returns whether the outbox has messages that are due. */
bool claims_read_has_messages(const Transaction *tx, OpenRunReads reads);

/* Takes the lock under which runs are made and claimed, so that max_active_runs holds. */
void claims_lock(Transaction *tx);

/* In place of Claim.spare_places, for a run that is under way already. */
#define CLAIM_HAS_PLACE (-1)

/* A run that the runner has chosen to work on. */
typedef struct {
    int64_t id;
    int64_t version;
    int64_t spare_places; /* how many more runs max_active_runs allows, once this one has started */
} Claim;

/*
 * Claims those of the runs for which the choice, made as of the snapshot `seen`, still holds. Call
 * claims_lock() first.
 */
void claims_take(Transaction *tx, const char *runner, const Claim *claims, size_t count,
                 const char *seen, Timestamp now);

/* Claims the orphans, and every run with a request waiting, even if it will start nothing in them.
 */
void claims_take_unattended(Transaction *tx, const char *runner, RunIds orphans);
