/*
 * Decides which events of a run are reported, and gathers what each message says. The runner calls
 * these functions as it records an event, and each adds its message to the same `tx`; see outbox.h.
 * They fail only if the database does.
 */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/session.h"

/*
 * Returns true if the run's DAG asks for this event in `notify`. A run of `rota run --task` reports
 * nothing, because whoever started it is watching.
 */
bool alert_is_wanted(const Run *run, NotifyEvent event);

bool alert_start(Session *session, Transaction *tx, const Run *run, Error *err);

/* Reports an instance that is up for retry. The caller has checked alert_is_wanted(). */
bool alert_retry(Session *session, Transaction *tx, const Run *run, const Instance *instance,
                 const char *log_tail, Error *err);

/*
 * Reports the failure, success or recovery of a run that has just ended. A failure quotes a stored
 * log, so the run's tries must have been committed.
 */
bool alert_end(Session *session, Transaction *tx, const Run *run, Timestamp now, Error *err);

/* Reports those of the runs `among` that have passed their deadline. */
bool alert_late(Session *session, Transaction *tx, RunIds among, Timestamp now, Error *err);

/* Reports a run that failed because its definition cannot be read, whatever its `notify` said. */
bool alert_abandoned(Session *session, Transaction *tx, int64_t run_id, const char *cause,
                     Error *err);
