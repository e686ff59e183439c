/*
 * The model of one run: its tasks, their instances and their open tries.
 *
 * Nothing in run/ does I/O or reads a clock. The runner feeds events in through flow.h and
 * intervene.h, and the store then writes out what they have marked as changed. This module only
 * keeps the books, so that neither has to count through a run of 100,000 items after each event.
 */
#pragma once

#include "scheduler/dag/template.h"
#include "scheduler/run/item_names.h"
#include "scheduler/run/rules.h"
#include "scheduler/run/try_result.h"

/* What has a state: a task in one run, or one item of its for_each. It owns its JSON and texts. */
typedef struct {
    size_t task;   /* the position in dag->tasks */
    int64_t item;  /* the position in the for_each list, or NO_ITEM */
    json_t *value; /* the item itself */
    TaskState state;
    int64_t tries;    /* the number of its latest try */
    int64_t failures; /* the failed tries that count against `retries` */
    Timestamp started_at, ended_at;
    Timestamp due_at; /* when a retry or a sensor's next try may start */
    char *cause;
    char *summary;
    json_t *output;
    bool is_skipped_by_run; /* It was skipped because the whole run was marked failed. */

    /* These are not stored. */
    bool is_ready;   /* It can start as soon as there is room for it. */
    bool is_busy;    /* One of its tries is still open, whatever its state says. */
    bool is_changed; /* It is listed in RunChanges. */
} Instance;

typedef struct {
    size_t task;
    int64_t item;
} InstanceKey;

/* The tasks of a run that share one pool, or that have none. They lie together in `by_priority`. */
typedef struct {
    const char *pool;
    size_t ready;        /* how many of their instances are ready */
    size_t first_ready;  /* No task before this rank has a ready instance. */
    Timestamp served_at; /* when this runner last started one of them, or else claimed the run */
} PoolQueue;

/* Finds the instances that are ready, the most urgent first. */
typedef struct {
    size_t count;
    size_t *by_priority; /* the positions of all tasks, queue by queue; an index here is a rank */
    PoolQueue *queues;
    size_t queue_count;
} ReadyIndex;

/* A task in one run. Until its items are known, a for_each has one instance, with NO_ITEM. */
typedef struct {
    Instance *instances;
    size_t count;
    json_t *outputs; /* the list of all its items' outputs, made when a template first asks */
    const char *const *item_names; /* made when run_label() first asks, in `names_arena` */
    Arena names_arena;

    StateCounts own;     /* the states of its instances */
    StateCounts parents; /* the states of all instances of the tasks that it depends on */
    size_t undecided;    /* how many instances are pending and not ready */
    size_t open_tries;   /* This includes the tries of instances that a retry has thrown away. */

    size_t ready;       /* how many instances are ready */
    size_t first_ready; /* No instance before this one is ready. */
    size_t rank;
    PoolQueue *queue;

    bool past_is_done;       /* depends_on_past is met. */
    bool is_to_review;       /* It is listed in Agenda.review. */
    bool is_reshaped;        /* It has new instances, which must replace its stored ones. */
    bool may_have_succeeded; /* An instance has ended well since its outlets were last updated. */
} RunTask;

/* A try that has not ended. */
typedef struct {
    struct Run *run;
    size_t task;
    int64_t item;
    int64_t number;
    Timestamp started_at;
    char *log_path;
    const char *lost; /* If set, nobody is watching the try any more, for this reason. */
    bool is_deferred; /* A shortage has kept it from beginning, and `waiting` says which. */

    /* As in TryProgress. To the run, a try in a batch system's queue is running like any other. */
    bool is_queued;
    int64_t job_id;
    char *node;
    char *waiting;
} Try;

/* What flow_advance() has yet to look at. */
typedef struct {
    size_t *review; /* a stack of the tasks whose parents have changed */
    size_t review_count;
    Timestamp next_due;  /* No retry or sensor is due before this. */
    Timestamp next_look; /* None is looked for before this, because looking is costly. */
} Agenda;

/* What the store has yet to write. */
typedef struct {
    bool run; /* Members of the Run itself have changed. */
    InstanceKey *instances;
    size_t count, capacity;
} RunChanges;

/* A foreground command reserves its runs, so that no other runner starts their tasks. */
typedef enum {
    RESERVED_BY_NONE,
    RESERVED_HERE,
    RESERVED_ELSEWHERE,
} Reservation;

typedef struct Run {
    Arena arena; /* It holds the DAG and the texts. */

    /* These are stored. */
    int64_t id;
    const Dag *dag;
    const char *kind;
    const char *token; /* It tells this run from one with the same id in another database. */
    Timestamp logical_date;
    json_t *params;
    const Task *only_task; /* the task of `rota run --task`, or NULL */
    bool ignores_past;
    Reservation reservation;
    RunState state;
    RunState forced_state; /* the end that a cancel, mark or timeout demands; else RUN_RUNNING */
    const char *cause;
    Timestamp started_at, ended_at;
    bool is_announced; /* Its start has been reported. */

    RunTask *tasks; /* in the order of dag->tasks */
    Try **tries;
    size_t try_count, try_capacity;

    /* These follow from the above, and the functions below keep them up to date. */
    size_t unfinished;   /* how many instances have not ended */
    bool waits_for_past; /* depends_on_past holds back some task. */
    ReadyIndex ready;
    Agenda agenda;
    RunChanges changes;
} Run;

/*
 * To make a run, allocate a zeroed one, fill in the stored members and call run_init(). Then call
 * run_restore() and run_restore_try() for each stored instance and try, and last run_resume().
 */
void run_init(Run *run);

/* The run takes over what `stored` owns. A task's items must come in order. */
void run_restore(Run *run, const Instance *stored);
Try *run_restore_try(Run *run, size_t task, int64_t item, int64_t number);
void run_resume(Run *run, Timestamp now);

/* Records where a try stands. A job or a node that `progress` does not name stays as it was. */
void run_place_try(Try *try, const TryProgress *progress);

/* Takes the try out of its run, and frees it. */
void run_forget_try(Try *try);
void run_free(Run *run);

/* Call this once all that is marked as changed has been stored. */
void run_clear_changes(Run *run);

/* Returns NULL if a retry has thrown the instance away. It is valid until the run next changes. */
Instance *run_find(const Run *run, size_t task, int64_t item);

/* Returns the rank of the queue's most urgent task that is ready. There must be one. */
size_t run_first_ready(const Run *run, PoolQueue *queue);

/* Returns that task itself. */
const Task *run_first_ready_task(const Run *run, PoolQueue *queue);

const Task *run_task_of(const Try *try);

/* Returns whether the try's result would still count. If not, the try should be stopped. */
bool run_wants_try(const Try *try);

/* Returns what the instance's templates can see. The caller sets `secret`; `user` is the run. */
TemplateContext run_template_context(Run *run, const Instance *instance, Arena *arena);

/* Returns a new JSON list of the task's items. It is empty until they are known. */
json_t *run_list_items(const Run *run, size_t task);

/* Returns "scores" for NO_ITEM, or else the like of "scores[flickr]"; see item_names.h. */
const char *run_label(Arena *arena, const Run *run, size_t task, int64_t item);

/*
 * Every change to an instance goes through these four, which keep the counts right. All but
 * run_update() also mark the instance to be stored.
 */
void run_update(Run *run, Instance *instance, TaskState state, bool is_ready, bool is_busy);
void run_set_state(Run *run, Instance *instance, TaskState state);
void run_end_instance(Run *run, Instance *instance, TaskState state, const char *cause,
                      Timestamp now);
void run_reset_instance(Run *run, Instance *instance);

/* Replaces a task's instances with one for each of `items`, or with one NO_ITEM if that is NULL. */
void run_reshape(Run *run, size_t task, json_t *items);

/* Makes flow_advance() look at the task again. */
void run_review(Run *run, size_t task);
