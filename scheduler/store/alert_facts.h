/*
 * What an alert needs to know and only the database holds. A runner asks for it while it builds the
 * transaction that will store the alert, so each read is a round trip of its own, under the lease.
 * Texts and lists are allocated in `arena`. After a failure the session is good only for closing.
 */
#pragma once

#include "scheduler/run/run.h"
#include "scheduler/store/session.h"

/* Enough of a run to alert about it, without loading its tasks or its DAG. */
typedef struct {
    int64_t id;
    const char *dag;
    const char *state;
    const char *timezone;
    const char *webhook; /* the DAG's own, or NULL */
    Timestamp logical_date;
    Timestamp started_at; /* or TIMESTAMP_NONE */
    Timestamp late_at;    /* or TIMESTAMP_NONE */
} AlertRun;

typedef struct {
    AlertRun *items;
    size_t count;
} AlertRunList;

/* Reads one run. The list is empty if there is no such run. */
bool alert_facts_run(Session *session, Arena *arena, int64_t run_id, AlertRunList *runs,
                     Error *err);

/* Reads those of the runs `among` that are unfinished and have passed their deadline. */
bool alert_facts_late_runs(Session *session, Arena *arena, RunIds among, Timestamp now,
                           AlertRunList *runs, Error *err);

/* Records that the run has been reported as late, so that it is not listed again. */
void alert_facts_clear_deadline(Transaction *tx, int64_t run_id);

/* Reads the end of the log of the instance's latest try, or NULL if none is stored. */
bool alert_facts_log_tail(Session *session, Arena *arena, const Run *run, const Instance *instance,
                          const char **log_tail, Error *err);

/* Reads whether the run's DAG is failing, and the success of this run would put an end to that. */
bool alert_facts_is_recovery(Session *session, const Run *run, bool *is_recovery, Error *err);
