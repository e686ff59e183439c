/* Feeding a Ledger from the database. Call these within one snapshot. */
#pragma once

#include "jobs/awards/ledger/ledger.h"

/* The flags of a link whose marks contradict what is stored. */
typedef struct {
    bool deleted, approved_parent, approved_child;
} LinkFlags;

typedef struct {
    int64_t id;
    LinkFlags stored, replayed;
} Correction;

/* In order of id. Zeroed, it is empty; release `items` with free(). */
typedef struct {
    Correction *items;
    size_t count, capacity;
} Corrections;

/* The ceremonies held up to `until`, which may be TIMESTAMP_NEVER. */
bool load_ceremonies(Db *db, Timestamp until, Ledger *ledger, Error *err);

/* Replays everything into an empty ledger, and finishes it. The links are streamed. */
bool load_ledger(Job *job, Ledger *ledger, Corrections *corrections, Error *err);
