/* Which events of a run are told, and with what. Each function adds to `commit`; see outbox.h. */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/session.h"

/* Whoever tries out one task with `rota run --task` is watching, so none of that is told. */
bool alert_is_wanted(const Run *run, NotifyEvent event);

bool alert_start(Session *session, Transaction *tx, const Run *run, Error *err);

/* For an instance that is up for retry, if that is wanted. */
bool alert_retry(Session *session, Transaction *tx, const Run *run, const Instance *instance,
                 const char *log_tail, Error *err);

/* For a run that has just ended. If it failed, its tries must be stored. */
bool alert_end(Session *session, Transaction *tx, const Run *run, Timestamp now, Error *err);

/* For the runs that have passed their deadline: all, or only those reserved for this runner. */
bool alert_late(Session *session, Transaction *tx, bool all, Timestamp now, Error *err);

/* For a run that has failed because its definition, and so its `notify`, cannot be read. */
bool alert_abandoned(Session *session, Transaction *tx, int64_t run_id, const char *cause,
                     Error *err);
