/* Writing replayed caches back. */
#pragma once

#include "jobs/awards/ledger/ledger.h"

enum {
    STORE_MAX_WRITERS = 16,
    STORE_ROWS_PER_WRITER = 5000, /* fewer are not worth a connection */
};

typedef struct {
    const Object *object;
    bool in_row;       /* something differs in ledger_bases */
    bool in_remaining; /* the remaining entitlement does */
} Change;

/*
 * Call it last in the transaction that holds the gate and read the ledger. Most of the cost is the
 * server's upkeep of indexes, so many changes are shared among up to `writers` connections. The
 * further ones commit once all have written, just before the caller does. If any of them fails,
 * none commits and the caller's connection writes everything.
 */
bool store_changes(Job *job, const Change *changes, size_t count, size_t writers, Error *err);
