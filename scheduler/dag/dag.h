/* A checked DAG. It is read-only, and all of it lives in the arena that it was loaded into. */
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

/* The words for these in a DAG file, by value (by bit for events), NULL-terminated. */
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

/* Resolve it with template_for_each(). */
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

/* default_args are already applied. */
typedef struct Task {
    const char *name;
    const char *description; /* or NULL */
    const TaskKind *kind;

    /* Templates: template_render_task() turns them into what to run. */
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
    TextList assets; /* if any, a run starts once all have been updated, and there are no ticks */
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

    const Task *const *by_name;     /* for dag_find_task() */
    const struct DagOrigin *origin; /* for dag_definition() */
} Dag;

/* NULL if there is none. A task's position is `task - dag->tasks`. */
const Task *dag_find_task(const Dag *dag, const char *name);

/* The same for a name that a user typed. ERROR_USAGE, with a suggestion. */
const Task *dag_require_task(const Dag *dag, const char *name, Error *err);

/* Returns the name of the batch system that runs the task, or NULL if the runner's host does. */
const char *dag_batch_system(const Task *task);

/* The schedule's ticks from start_date to end_date; see schedule_next() and schedule_previous(). */
Timestamp dag_next_tick(const Dag *dag, Timestamp time);
Timestamp dag_previous_tick(const Dag *dag, Timestamp time);

/*
 * The logical date of the next scheduled run, given that of the latest so far (or TIMESTAMP_NONE).
 * It is due unless it is after `now`; TIMESTAMP_NEVER if there will be no more. With catchup that
 * is the oldest missed tick, and without it the newest. Leave runs dated after `now` out of
 * `latest`: a clock that was once wrong would otherwise stall the DAG until it caught up.
 */
Timestamp dag_next_run(const Dag *dag, Timestamp latest, Timestamp now);

/* A new object of every parameter with its default, or null if it has none. */
json_t *dag_default_params(const Dag *dag);

/*
 * A new object of every parameter: the defaults, overridden by `arguments` of the form "K=V".
 * Refuses an unknown name, a matrix value and a missing value. ERROR_USAGE.
 */
json_t *dag_merge_params(const Dag *dag, TextList arguments, Error *err);

/*
 * JSON text from which dag_from_definition() makes the same DAG, with no DAG file, SQL file or
 * settings. Equal definitions give equal text. The caller frees it.
 */
char *dag_definition(const Dag *dag);
const Dag *dag_from_definition(Arena *arena, const char *definition, Error *err);
