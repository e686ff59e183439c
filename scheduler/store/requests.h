/*
 * An operator's cancel, retry or mark. Only the runner that holds a run may change it, so a request
 * is a row that this runner carries out and answers. If nobody holds the run, any runner claims it.
 */
#pragma once

#include "scheduler/run/intervene.h"
#include "scheduler/store/transaction.h"

void requests_send(Transaction *tx, const char *sender, int64_t run_id, const Request *request);

/* Cancels the runs that `sender` has reserved. Backfill runs that never began are deleted. */
void requests_cancel_reserved(Transaction *tx, const char *sender, const char *user);

/* The texts belong to the transaction that read them. */
typedef struct {
    int64_t id;
    int64_t run_id;
    Request request;
} StoredRequest;

/* Reads the requests for the runner's runs, oldest first. The second is false past the last one. */
size_t requests_ask_waiting(Transaction *tx, const char *runner);
bool requests_read(const Transaction *tx, size_t position, int index, StoredRequest *stored);

/* Records that the request was carried out, and how many instances it changed. */
void requests_answer(Transaction *tx, int64_t id, int64_t changed);

typedef struct {
    bool is_answered;
    bool
        is_settled; /* The tries that it stopped are gone too, and a run that it ended has ended. */
    int64_t changed; /* how many instances */
} RequestProgress;

/* Reads how far all the requests of `sender` have got, taken together. */
size_t requests_ask_progress(Transaction *tx, const char *sender);
RequestProgress requests_read_progress(const Transaction *tx, size_t position);

/* Returns the name of whoever is running this program, for the record. */
const char *requests_user(void);
