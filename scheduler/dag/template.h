/*
 * Fills in the templates of a task, such as "{{ ds }}", for one try. A value is put in once, and is
 * never read as a template itself. The loader has already checked the syntax and the names.
 */
#pragma once

#include "scheduler/dag/dag.h"

typedef struct {
    const Dag *dag;
    const Task *task;
    const char *run_id;
    int64_t try_number;
    Timestamp logical_date; /* dates are shown in the DAG's zone */
    Interval data_interval; /* see schedule_interval() */
    const json_t *params;   /* see dag_merge_params() */
    const json_t *item;     /* NULL unless the task has for_each */
    int64_t item_index;

    /*
     * Returns the output of dag->tasks[task], borrowed, or NULL if it has none. The output of a
     * for_each task is an array of its instances' outputs, with null for an instance that has none.
     */
    const json_t *(*output)(void *user, size_t task);

    /* Returns the value of a secret, which the renderer frees, or NULL with `err` set. */
    char *(*secret)(void *user, const char *name, Error *err);
    void *user;

    /* In a dry run, outputs, secrets and a NULL item are left as they were written. */
    bool is_preview;
} TemplateContext;

/* A task's templates, filled in. Members that its kind does not use are empty. */
typedef struct RenderedTask {
    TextList command; /* followed by a NULL, as execv() wants */
    const char *shell;
    const char *sql;
    TextList parameters; /* a NULL item is SQL's NULL */
    EnvList env;
    const char *cwd; /* absolute: the DAG's folder unless the task names another */
} RenderedTask;

/* The result is in `arena`. Fails if, say, an output lacks a key that a template names. */
bool template_render_task(Arena *arena, const TemplateContext *context, RenderedTask *rendered,
                          Error *err);

/* Returns a new array of the task's items, of which there may be 0 to DAG_MAX_ITEMS, or NULL. */
json_t *template_for_each(const TemplateContext *context, Error *err);
