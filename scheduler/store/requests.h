/* Operators' requests. Only a run's own runner changes it, so they travel through a table. */
#pragma once

#include "scheduler/run/intervene.h"
#include "scheduler/store/session.h"

void requests_send(Transaction *tx, const char *sender, int64_t run_id, const Request *request);

/* Asks to cancel the runs that `sender` has reserved. A backfill's that never began just go. */
void requests_cancel_reserved(Transaction *tx, const char *sender, const char *user);

/* Reads those that wait for the runner's runs, oldest first. */
size_t requests_ask_waiting(Transaction *tx, const char *runner);

/* Its texts belong to `result`. */
Request requests_read(const PGresult *result, int row, int64_t *id, int64_t *run_id);
void requests_answer(Transaction *tx, int64_t id, int64_t changed);

typedef struct {
    bool is_answered;
    bool is_settled; /* the tries that it ended are gone too, as is a run that it ended */
    int64_t changed; /* instances */
} RequestProgress;

/* Of all that `sender` has sent. */
size_t requests_ask_progress(Transaction *tx, const char *sender);
RequestProgress requests_read_progress(const PGresult *result);

/* Who is running this program, for the record. */
const char *requests_user(void);
