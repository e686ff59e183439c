/* Writes the caches that a replay has recomputed back to the database. */
#pragma once

#include "jobs/awards/ledger/ledger.h"

enum {
    LEDGER_MAX_WRITERS = 16,
    LEDGER_ROWS_PER_WRITER = 5000, /* fewer are not worth a connection */
};

typedef struct {
    const Object *object;
    bool in_row;       /* something differs in ledger_bases */
    bool in_remaining; /* the remaining entitlement does */
} Change;

/*
 * Writes the changes, over up to `writers` connections. Call it last in the transaction that holds
 * the site lock and read the ledger, because the extra connections commit before it returns.
 */
bool ledger_write_changes(Job *job, const Change *changes, size_t count, size_t writers,
                          Error *err);
