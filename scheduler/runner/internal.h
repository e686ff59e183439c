/* What the parts of the engine share: engine.c loops over survey.c and step.c. */
#pragma once

#include "scheduler/runner/dispatch.h"
#include "scheduler/runner/runner.h"
#include "scheduler/runner/planner.h"
#include "scheduler/runner/watch.h"
#include "scheduler/exec/supervisors.h"
#include "scheduler/exec/runner_lock.h"
#include "scheduler/notify/sender.h"
#include "scheduler/store/claims.h"

/* A try that is to be retried, kept until the next step can tell Slack. */
typedef struct {
    Run *run;
    InstanceKey key;
    char *log_tail;
} Setback;

struct Engine {
    Settings *settings;
    EngineOptions options;
    EngineReport report;
    Session session;
    Presence presence;
    Crew *crew;
    Courier courier;
    Planner planner;
    Dispatch dispatch;
    Watch watch;

    Run **runs;
    size_t run_count, run_capacity;
    Commit pending; /* what the next step will store */
    Setback *setbacks;
    size_t setback_count, setback_capacity;

    Outlook outlook;
    Duration survey_at; /* monotonic; 0 for at once */
    Duration mail_at;   /* monotonic */
    bool has_reaped;    /* so recently that the next survey need not */
    bool wants_more;    /* runs, as soon as there is room for a try */
    bool must_step;     /* again, without waiting */
    bool awaits_requests;
    bool is_stopping;
    Duration grace_ends; /* monotonic */
};

/* Learns what is new in the database and the DAG folder, and takes runs in hand. */
bool survey_make(Engine *engine, Error *err);

/* Advances every run in hand, stores the changes with the tries that can start, and starts them. */
bool step_make(Engine *engine, Error *err);

/* For a CrewListener, whose context is the engine. */
void step_end_try(void *user, const TryResult *reported, void *context);
void step_note_progress(void *user, const TryProgress *progress, void *context);

/* Other runners hear with the next commit that runs have changed; this one looks right after. */
void step_spread_news(Engine *engine);

size_t step_count_tries(const Engine *engine);
