/*
 * Replays the links of one object, and records what each event added to its points. `show` prints
 * the result.
 */
#pragma once

#include "jobs/awards/ledger/ledger.h"

typedef struct {
    Cause cause;
    int32_t ceremony;
    Timestamp time;
    Balance worth; /* what is left of the change at the time shown */
    /* These are for links only. */
    int64_t link_id, creator_id;
    const char *type;
    const char *status;
} PointEvent;

/* Set `job`, `id` and `at`, and leave the rest zeroed. */
typedef struct {
    Job *job;
    int64_t id;
    Timestamp at; /* TIMESTAMP_NEVER for now */
    const char *type;
    int64_t latest_version;
    bool deleted, collected;
    Ledger ledger;   /* its first object is the original */
    PointEvent link; /* the one that is being applied */
    PointEvent *events;
    size_t count, capacity;
    Balance totals[CAUSE_COUNT];
} PointHistory;

/*
 * Fills `history` in the caller's snapshot. Fails with ERROR_USAGE if the object did not exist at
 * that time. Call point_history_free() afterwards, even if this fails.
 */
bool point_history_read(PointHistory *history, Error *err);
void point_history_free(PointHistory *history);
