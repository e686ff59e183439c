/*
 * Statements that have not been sent yet. The store's functions add to a transaction, and the
 * caller then commits it, which takes one round trip however many statements it holds.
 *
 * A runner commits with session_commit(), under its lease. Anyone else uses transaction_commit().
 */
#pragma once

#include "common/db/pipeline.h"
#include "common/db/row.h"

/* The writes run first, and then the reads. Needs no init function: start from a zeroed struct. */
typedef struct {
    Pipeline writes;
    Pipeline reads;
    bool takes_lock;     /* It takes a lock that all runners and commands share; see frozen.h. */
    bool has_messages;   /* It adds to the outbox, which must be sent after the commit. */
    bool has_run_result; /* It ends a run, which may change whether that run's DAG is failing. */
} Transaction;

/* Both borrow `sql` and copy the arguments. Only the store calls them, and transaction_result(). */
void transaction_write(Transaction *tx, const char *sql, DbArgs args);

/* Returns the position under which transaction_result() has the rows after the commit. */
size_t transaction_read(Transaction *tx, const char *sql, DbArgs args);

/* The rows belong to the transaction. */
const PGresult *transaction_result(const Transaction *tx, size_t position);

/* Returns one column of those rows. The list belongs to the transaction too. */
TextList transaction_texts(Transaction *tx, size_t position, const char *column);

typedef struct {
    const int64_t *items;
    size_t count;
} RunIds;

/* Returns the ids as an argument of type bigint[]. The text belongs to the transaction. */
const char *transaction_array(Transaction *tx, RunIds ids);

/* Moves the writes of `from` to the end of those of `tx`, and leaves `from` empty. */
void transaction_take_writes(Transaction *tx, Transaction *from);

/* Runs the statements as one transaction, or as a part of the one that is open on `db`. */
bool transaction_commit(Transaction *tx, Db *db, Error *err);

/* Does the same, but first runs the writes of `opening` in that transaction. */
bool transaction_commit_after(const Transaction *opening, Transaction *tx, Db *db, Error *err);

/* Leaves the transaction empty, and ready to be used again. */
void transaction_free(Transaction *tx);
