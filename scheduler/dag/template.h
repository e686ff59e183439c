/* "{{ name }}" in a DAG's text. A value is put in once, and never read as a template itself. */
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
     * The output of dag->tasks[task], borrowed, or NULL if it has none. That of a for_each task is
     * the array of its instances' outputs, with null for an instance that has none.
     */
    const json_t *(*output)(void *user, size_t task);

    /* The value of a secret, which the renderer frees; or NULL with `err` set. */
    char *(*secret)(void *user, const char *name, Error *err);
    void *user;

    /* For a dry run: outputs and secrets, and an item that is NULL, stay as they were written. */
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

/* A new reference to the array of context->task's items; at most DAG_MAX_ITEMS, maybe none. */
json_t *template_for_each(const TemplateContext *context, Error *err);
