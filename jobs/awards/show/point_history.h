/* A replay of one object, which keeps what each event added to its points. */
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
} Event;

/* Set `job`, `id` and `at`, and leave the rest zeroed. */
typedef struct {
    Job *job;
    int64_t id;
    Timestamp at; /* TIMESTAMP_NEVER for now */
    const char *type;
    int64_t latest_version;
    bool deleted, collected;
    Ledger ledger; /* its first object is the original */
    Event link;    /* the one that is being applied */
    Event *events;
    size_t count, capacity;
    Balance totals[CAUSE_COUNT];
} History;

/* In the caller's snapshot. Call history_free() whatever the outcome. */
bool history_read(History *history, Error *err);
void history_free(History *history);
