/*
 * A run as its runner holds it. This, flow.h and intervene.h do no I/O and read no clock: the
 * runner feeds events in, and the store writes out what is marked as changed.
 */
#pragma once

#include "scheduler/dag/template.h"
#include "scheduler/run/rules.h"
#include "scheduler/run/try_result.h"

#define NO_ITEM (-1)

/* A task, or one item of its for_each. It owns its JSON and its texts. */
typedef struct {
    size_t task;
    int64_t item;
    json_t *value;
    TaskState state;
    int64_t tries;
    int64_t failures;
    Timestamp started_at, ended_at, due_at;
    char *cause;
    char *summary;
    json_t *output;

    bool is_ready; /* only a free slot is missing */
    bool is_busy;  /* a try of it has not ended, whatever its state says */
    bool is_changed;
} Instance;

/* The tasks of a run that share a pool, or that have none. They lie together in Run.by_priority. */
typedef struct {
    const char *pool;
    size_t ready;       /* instances */
    size_t first_ready; /* the rank before which no task has one */
} PoolQueue;

/* A task in one run. Until its items are known, a for_each is one instance with NO_ITEM. */
typedef struct {
    Instance *instances;
    size_t count;
    StateCounts own;
    StateCounts parents;
    size_t undecided; /* instances that are pending and not ready */
    size_t ready;     /* none of them comes before `first_ready` */
    size_t first_ready;
    size_t live_tries; /* those of instances that a retry has thrown away included */
    size_t rank;       /* in Run.by_priority */
    PoolQueue *line;
    json_t *outputs;   /* of all items; made on demand */
    bool past_is_done; /* depends_on_past is met */
    bool is_to_review;
    bool is_reshaped;        /* its stored rows are to be replaced */
    bool may_have_succeeded; /* an instance has ended well, and the outlets have not been told */
} RunTask;

/* A try that has not ended. */
typedef struct Try {
    struct Run *run;
    size_t task;
    int64_t item;
    int64_t number;
    Timestamp started_at;
    char *log_path;
    const char *lost; /* why, if it is to be recovered rather than started */
    struct Supervisor *supervisor;
    bool is_stopping;

    /* As in TryProgress. To the run, a try in Slurm's queue is running like any other. */
    bool is_queued;
    int64_t job_id;
    char *node;
    char *waiting;
} Try;

typedef struct {
    size_t task;
    int64_t item;
} InstanceKey;

/* `rota run` and the like keep their runs to themselves. */
typedef enum {
    RESERVED_BY_NONE,
    RESERVED_HERE,
    RESERVED_ELSEWHERE,
} Reservation;

typedef struct Run {
    Arena arena; /* holds the DAG and the texts */
    int64_t id;
    const Dag *dag;
    const char *kind;
    const char *token;
    Timestamp logical_date;
    json_t *params;
    const Task *only_task; /* `rota run --task` */
    bool ignores_past;
    Reservation reservation;

    RunState state;
    RunState forced_state; /* the end that has been forced on it, or RUN_RUNNING */
    const char *cause;
    Timestamp started_at, ended_at;
    bool is_announced; /* its start has been reported */
    bool is_changed;
    bool has_told_pool; /* the journal has said that it waits for one */

    RunTask *tasks;      /* as in dag->tasks */
    size_t *by_priority; /* positions of tasks, line by line; in each, the first to start first */
    PoolQueue *lines;
    size_t line_count;
    size_t ready;         /* instances */
    size_t unfinished;    /* instances */
    Timestamp next_due;   /* no retry or sensor is due earlier */
    Timestamp next_look;  /* none is looked for earlier */
    bool waits_for_past;  /* some task does */
    bool past_is_checked; /* since it began to, and since the previous run last changed */
    size_t *review;       /* tasks whose parents have changed */
    size_t review_count;

    Try **tries;
    size_t try_count, try_capacity;
    InstanceKey *changed;
    size_t changed_count, changed_capacity;
} Run;

/*
 * To make a run: allocate one zeroed, fill in the members down to `is_announced`, call
 * run_init(), then run_restore() and run_restore_try() for what is stored, then run_resume().
 */
void run_init(Run *run);

/* Takes over what `stored` owns. A task's items come in order. */
void run_restore(Run *run, const Instance *stored);
Try *run_restore_try(Run *run, size_t task, int64_t item, int64_t number);
void run_resume(Run *run, Timestamp now);

/* A job or a node that `progress` does not name stays as it was. */
void run_place_try(Try *try, const TryProgress *progress);
void run_forget_try(Try *try);
void run_free(Run *run);

/* Once all that is marked as changed has been stored. */
void run_clear_changes(Run *run);

/* NULL if a retry has thrown it away. Valid until the run next changes. */
Instance *run_find(const Run *run, size_t task, int64_t item);

/* The rank of the line's most urgent task that has a ready instance. There must be one. */
size_t run_first_ready(const Run *run, PoolQueue *line);

/* Whether the try's result still counts. If not, it should be stopped. */
bool run_wants_try(const Try *try);

/* For rendering. `secret` is left for the caller to set, and `user` is the run. */
TemplateContext run_template_context(Run *run, const Instance *instance, Arena *arena);

/* "scores", or "scores[flickr]" for an item that is short text, or else "scores[3]". */
const char *run_label(Arena *arena, const char *task, int64_t item, const json_t *value);

/* Every change to an instance goes through these, which keep the counts. All but one store it. */
void run_update(Run *run, Instance *instance, TaskState state, bool is_ready, bool is_busy);
void run_set_state(Run *run, Instance *instance, TaskState state);
void run_end_instance(Run *run, Instance *instance, TaskState state, const char *cause,
                      Timestamp now);
void run_reset_instance(Run *run, Instance *instance);

/* Replaces a task's instances with one for each of `items`, or with one NO_ITEM if that is NULL. */
void run_reshape(Run *run, size_t task, json_t *items);

/* Has flow_advance() look at the task again. */
void run_review(Run *run, size_t task);
