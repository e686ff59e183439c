/*
 * Reads the ledger from the database into a Ledger, which replays it. The caller must have begun a
 * transaction that sees one snapshot throughout.
 */
#pragma once

#include "jobs/awards/ledger/ledger.h"

/* The flags of a link that markers decide. */
typedef struct {
    bool deleted, approved_parent, approved_child;
} LinkFlags;

/* A link whose stored flags contradict its markers. */
typedef struct {
    int64_t id;
    LinkFlags stored, replayed;
} Correction;

/* A list in order of id. Start from a zeroed struct, and release `items` with free(). */
typedef struct {
    Correction *items;
    size_t count, capacity;
} Corrections;

/* Adds the ceremonies that were held up to `until`, which may be TIMESTAMP_NEVER. */
bool ledger_read_ceremonies(Db *db, Timestamp until, Ledger *ledger, Error *err);

/*
 * Replays the whole database into an empty ledger, and lists the links whose flags are wrong. Links
 * are streamed, so they take no memory. The caller frees both results, even after a failure.
 */
bool ledger_read(Job *job, Ledger *ledger, Corrections *corrections, Error *err);
