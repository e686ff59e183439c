/* The other runners, and taking over the runs of those that are gone. See session.h on leases. */
#pragma once

#include "scheduler/store/transaction.h"

/* The texts belong to the transaction that read them. */
typedef struct {
    const char *id;
    const char *host;
    int64_t pid;
    const char *command;
    bool has_expired; /* Its lease has run out. */
    bool holds_runs;
} RunnerRecord;

/* Reads every runner but `self`. After the commit, runners_read() is false past the last one. */
size_t runners_ask(Transaction *tx, const char *self);
bool runners_read(const Transaction *tx, size_t position, int index, RunnerRecord *runner);

/*
 * Deletes the runner, and makes its runs orphans for anyone to claim. Unless the caller knows that
 * it `is_dead`, nothing happens if it has renewed its lease meanwhile. After the commit,
 * runners_was_removed() tells which it was.
 */
size_t runners_remove(Transaction *tx, const char *runner, bool is_dead);
bool runners_was_removed(const Transaction *tx, size_t position);
