/*
 * A DAG as the rest of the scheduler sees it: checked, with defaults applied and tasks in order.
 * catalog.h makes one from a file, and dag_from_definition() from what a run has stored. A DAG is
 * read-only, and all of it lives in the arena that it was loaded into.
 */
#pragma once

#include "scheduler/dag/task_kind.h"
#include "scheduler/time/schedule.h"

#include <jansson.h>

enum {
    DAG_MAX_TASKS = 50 * 1000, /* in one file, counted once for each DAG of its matrix */
    DAG_MAX_MATRIX = 1000,
    DAG_MAX_NAME = 200,         /* bytes in the name of a DAG, task, parameter or asset */
    DAG_MAX_ITEMS = 100 * 1000, /* in a for_each list */
};

typedef enum {
    TRIGGER_ALL_SUCCESS,
    TRIGGER_ALL_FAILED,
    TRIGGER_ALL_DONE,
    TRIGGER_ALL_DONE_MIN_ONE_SUCCESS,
    TRIGGER_ALL_SKIPPED,
    TRIGGER_ONE_SUCCESS,
    TRIGGER_ONE_FAILED,
    TRIGGER_ONE_DONE,
    TRIGGER_NONE_FAILED,
    TRIGGER_NONE_FAILED_MIN_ONE_SUCCESS,
    TRIGGER_NONE_SKIPPED,
    TRIGGER_ALWAYS,
} TriggerRule;

typedef enum {
#define EXECUTOR(constant, name, batch_system) constant,
#include "scheduler/dag/executor_list.h"
#undef EXECUTOR
} ExecutorKind;

typedef enum {
    FOR_EACH_NONE,
    FOR_EACH_LIST,   /* written in the file */
    FOR_EACH_OUTPUT, /* in the output of `source` */
    FOR_EACH_PARAM,
} ForEachKind;

/* Bits of Dag.notify. */
typedef enum {
    NOTIFY_START = 1 << 0,
    NOTIFY_RETRY = 1 << 1,
    NOTIFY_FAILURE = 1 << 2,
    NOTIFY_SUCCESS = 1 << 3,
    NOTIFY_RECOVERY = 1 << 4,
} NotifyEvent;

/* The words for these enums in a DAG file, indexed by value (events by bit). NULL ends each. */
extern const char *const dag_trigger_rules[];
extern const char *const dag_executors[];
extern const char *const dag_notify_events[];

/* Positions in Dag.tasks, ascending and distinct. */
typedef struct {
    const size_t *items;
    size_t count;
} IndexList;

typedef struct {
    const char *name;
    const char *value;
} EnvVar;

typedef struct {
    const EnvVar *items;
    size_t count;
} EnvList;

/* Where a task's items come from. template_for_each() returns the items themselves. */
typedef struct {
    ForEachKind kind;
    const char *text; /* a literal list as JSON, or else "outputs.TASK.KEY" or "params.NAME" */
    size_t source;    /* FOR_EACH_OUTPUT: that task, which is always among the dependencies */
} ForEach;

typedef struct {
    bool enabled;
    Duration poke_interval;
    Duration timeout;
    bool soft_fail;
} Sensor;

/* What a task asks of a batch system. 0 or NULL leaves the choice to the cluster. */
typedef struct {
    int64_t cpus;
    int64_t memory; /* bytes */
    const char *partition;
    Duration time_limit;
} Resources;

/* A task, with default_args already applied. */
typedef struct Task {
    const char *name;
    const char *description; /* or NULL */
    const TaskKind *kind;

    /* These are templates, which template_render_task() fills in for each try. */
    TextList command;
    const char *shell;
    const char *sql;     /* the text, even if the DAG names a file */
    TextList parameters; /* a NULL item is SQL's NULL */
    EnvList env;
    const char *cwd; /* or NULL */

    const char *connection; /* a declared name, or NULL for rota's own database */
    TextList secrets;       /* the names that `env` uses */
    IndexList dependencies;
    IndexList dependents;
    IndexList inputs; /* the tasks whose outputs it reads; all are upstream */
    TriggerRule trigger_rule;
    ForEach for_each;

    int64_t retries;
    Duration retry_delay;
    bool retry_exponential_backoff;
    Duration max_retry_delay;   /* a cap on every wait; a day, or retry_delay if that is longer */
    Duration execution_timeout; /* 0 for none */
    bool allow_failure;
    bool depends_on_past;
    Sensor sensor;

    const char *pool; /* a declared name, or NULL */
    int64_t pool_slots;
    int64_t priority; /* priority_weight with weight_rule applied; the highest starts first */
    TextList outlets;
    ExecutorKind executor;
    Resources resources;
} Task;

typedef struct {
    const char *name;
    const char *json; /* the default; NULL if every run must be given a value */
    bool is_matrix;   /* fixed by the matrix, so no run can change it */
} Param;

typedef struct {
    const char *name;
    const char *file;        /* absolute */
    const char *folder;      /* that holds the file */
    const char *description; /* or NULL */
    TextList tags;

    Schedule schedule;
    TextList assets; /* If any, a run starts once all are updated, and not on ticks. */
    const Zone *zone;
    Timestamp start_date; /* or TIMESTAMP_NONE */
    Timestamp end_date;   /* included; or TIMESTAMP_NEVER */
    bool catchup;

    int64_t max_active_runs;
    int64_t max_active_tasks; /* in one run; 0 leaves it to the runner's parallelism */
    Duration dagrun_timeout;  /* 0 for none */
    Duration deadline;        /* after the logical date; 0 for none */
    unsigned notify;          /* NotifyEvent bits */
    const char *webhook;      /* the name of a secret, or NULL for the default */

    const Param *params;
    size_t param_count;
    const Task *tasks; /* each after its dependencies, and otherwise in file order */
    size_t task_count;
    int64_t max_weight; /* the largest priority_weight among them */

    const Task *const *by_name;     /* for dag_find_task() */
    const struct DagOrigin *origin; /* for dag_definition() */
} Dag;

/* Returns NULL if there is no such task. A task's position is `task - dag->tasks`. */
const Task *dag_find_task(const Dag *dag, const char *name);

/* Finds a task that a user named, or fails with ERROR_NOT_FOUND and a suggestion. */
const Task *dag_require_task(const Dag *dag, const char *name, Error *err);

/* Returns the name of the batch system that runs the task, or NULL if the runner's host does. */
const char *dag_batch_system(const Task *task);

/* These work like schedule_next() and schedule_previous(), within start_date and end_date. */
Timestamp dag_next_tick(const Dag *dag, Timestamp time);
Timestamp dag_previous_tick(const Dag *dag, Timestamp time);

/*
 * Returns the logical date of the next scheduled run, or TIMESTAMP_NEVER if there will be none. The
 * run is due if that date is not after `now`. If ticks were missed, it is the oldest of them with
 * catchup, and the newest without.
 *
 * `latest` is the date of the latest scheduled run so far, or TIMESTAMP_NONE. The caller must
 * ignore runs dated after `now`. Otherwise a run made while a clock was ahead would stall the DAG
 * until that date.
 */
Timestamp dag_next_run(const Dag *dag, Timestamp latest, Timestamp now);

/* Returns a new object that maps each parameter to its default, or to null if it has none. */
json_t *dag_default_params(const Dag *dag);

/*
 * Returns a new object of all parameters: the defaults, overridden by `arguments` of the form
 * "NAME=VALUE". Fails with ERROR_USAGE on an unknown name, on a parameter that the matrix fixes,
 * and on one that is left without a value.
 */
json_t *dag_merge_params(const Dag *dag, TextList arguments, Error *err);

/*
 * Returns the DAG's definition, which each run stores, for the caller to free. It is JSON text from
 * which dag_from_definition() makes the same DAG without any DAG file, SQL file or settings. Equal
 * definitions have equal text.
 */
char *dag_definition(const Dag *dag);

/* Returns NULL if this release or this host cannot load the definition. */
const Dag *dag_from_definition(Arena *arena, const char *definition, Error *err);
