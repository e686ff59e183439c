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

/* Reads the log paths of the runner's open tries. The transaction owns the list. */
size_t runners_ask_tries(Transaction *tx, const char *runner);
TextList runners_read_tries(Transaction *tx, size_t position);

typedef struct {
    const char *runner;
    bool is_dead;        /* If not, nothing happens should it have renewed its lease meanwhile. */
    const char *heir;    /* gets its runs and the rest of its lease; NULL leaves them to anyone */
    TextList unlaunched; /* the log paths of tries that never began, which are taken back */
} Takeover;

/* Deletes the runner. After the commit, runners_was_removed() tells whether it is gone. */
size_t runners_remove(Transaction *tx, const Takeover *takeover);
bool runners_was_removed(const Transaction *tx, size_t position);

/* Fails with ERROR_USAGE unless the database knows the runner. It works on any version of the
 * schema. */
bool runners_require(Db *db, const char *runner, Error *err);
