/* What the parts of the runner share: runner.c loops over survey.c and step.c. */
#pragma once

#include "scheduler/exec/runner_lock.h"
#include "scheduler/exec/supervisors.h"
#include "scheduler/notify/sender.h"
#include "scheduler/runner/dispatch.h"
#include "scheduler/runner/planner.h"
#include "scheduler/runner/runner.h"
#include "scheduler/runner/watch.h"
#include "scheduler/store/claims.h"

/* A try that is to be retried, kept until the next step can tell Slack. */
typedef struct {
    Run *run;
    InstanceKey key;
    char *log_tail;
} RetryAlert;

struct Runner {
    Settings *settings;
    RunnerOptions options;
    RunnerReport report;
    Session session;
    RunnerLock lock;
    Supervisors *supervisors;
    Sender sender;
    Planner planner;
    Dispatch dispatch;
    Watch watch;

    Run **runs;
    size_t run_count, run_capacity;
    Transaction pending; /* what the next step will store */
    RetryAlert *setbacks;
    size_t setback_count, setback_capacity;

    PendingWork work;
    Duration claim_at;  /* monotonic; 0 for at once */
    Duration resend_at; /* monotonic */
    bool has_reaped;    /* so recently that the next survey need not */
    bool wants_more;    /* runs, as soon as there is room for a try */
    bool must_step;     /* again, without waiting */
    bool awaits_requests;
    bool is_stopping;
    Duration grace_ends; /* monotonic */
};

/* Learns what is new in the database and the DAG folder, and takes runs in hand. */
bool claim_work(Runner *runner, Error *err);

/* Advances every run in hand, stores the changes with the tries that can start, and starts them. */
bool advance_runs(Runner *runner, Error *err);

/* For a SupervisorListener, whose context is the runner. */
void advance_end_try(void *user, const TryResult *reported, void *context);
void advance_note_progress(void *user, const TryProgress *progress, void *context);

/* Other runners hear with the next commit that runs have changed; this one looks right after. */
void step_spread_news(Runner *runner);

size_t runner_count_tries(const Runner *runner);
