/*
 * What the parts of the loader share, including the kinds of task in kinds/. No part stops at an
 * error: it adds a problem and carries on, so that one `rota check` shows all that is wrong.
 *
 * file.c reads the DAG's own keys, once for each combination of the matrix. task.c reads each task
 * into a draft, and graph.c then sorts the drafts and links them into the DAG's tasks.
 */
#pragma once

#include "common/base/map.h"
#include "scheduler/dag/keys.h"
#include "scheduler/dag/load.h"

typedef struct Loader {
    Arena *arena;  /* for the DAGs */
    Arena scratch; /* for the rest, such as the YAML tree; copy what a DAG keeps */
    Problems problems;
    const Settings *settings; /* or NULL */
    const DagOrigin *stored;  /* if set, SQL files come from here and not from the disk */
    SqlFile *sql_files;
    size_t sql_file_count;
    size_t sql_file_capacity;
    size_t sql_bytes;
    Map sql_file_index;
    Map stored_index;   /* of the SQL files in `stored` */
    Map faulty_scalars; /* already reported, by Place; defaults and aliases repeat them */

    /* The DAG being made. */
    Dag *dag;
    json_t *params; /* the defaults and the values of the matrix, by name */
    Map param_index;
    const YamlNode *tasks;
    Map task_index; /* positions in the file */
} Loader;

/* A reference to a task, and the place where it is written. */
typedef struct {
    size_t task;
    Place place;
} Link;

typedef struct {
    Link *items; /* on the heap */
    size_t count;
    size_t capacity;
} LinkList;

typedef struct {
    const char **items; /* on the heap */
    size_t count;
    size_t capacity;
} NameList;

/* A task that has been read but not yet linked. It names other tasks by their place in the file. */
typedef struct TaskDraft {
    WrittenTask written;
    LinkList dependencies;
    LinkList inputs;
    NameList secrets;
    json_t *first_item; /* of a literal for_each, while the task is being read */
} TaskDraft;

/* size.c: returns how many DAGs the matrix gives, or 0 if it is broken or the file too large. */
size_t loader_count_dags(Loader *loader, const YamlNode *root, const WrittenDag *written);

/* task.c: reads the task at `position` in the file. */
void loader_read_task(Loader *loader, size_t position, const YamlNode *defaults, TaskDraft *draft);

/* graph.c: gives the DAG its tasks, in order, with their links and priorities. */
void loader_link_tasks(Loader *loader, const TaskDraft *drafts, size_t count);

/* text.c, from here on. */

typedef enum {
    TEXT_ARGUMENT,
    TEXT_ENV,   /* may also use secrets */
    TEXT_SHELL, /* Shell and SQL text are code, and so may use only dates. */
    TEXT_SQL,
} TextUse;

/* Checks the templates in a scalar, and notes the outputs and secrets that they use. */
void loader_check_templates(Loader *loader, TaskDraft *draft, const YamlNode *node, TextUse use);

/* These check a scalar or a list of them in that way, and copy the text for the DAG to keep. */
const char *loader_read_template(Loader *loader, TaskDraft *draft, const YamlNode *node,
                                 const char *key, TextUse use);
TextList loader_read_arguments(Loader *loader, TaskDraft *draft, const YamlNode *list,
                               bool nullable);

void loader_read_for_each(Loader *loader, TaskDraft *draft);

/*
 * Reads a scalar that is the same for every run, and so may use only values of the matrix. Returns
 * NULL if `node` is NULL or has a problem.
 */
const char *loader_read_fixed(Loader *loader, const YamlNode *node, const char *key);
TextList loader_read_assets(Loader *loader, const YamlNode *node, const char *key);

/* Returns the node as a new JSON value, and puts that value's text in `*text`. */
json_t *loader_read_data(Loader *loader, const YamlNode *node, const char **text);

/* names.c, from here on. */

/* Returns a list of scalars; one alone is a list of one. Anything else is reported and left out. */
const YamlNode *loader_scalars(Loader *loader, const YamlNode *node, const char *key);

/* Reports a key that is not a valid name. `kind` is what it names, such as "task". */
bool loader_check_name(Loader *loader, const YamlNode *key, const char *kind);

/* Returns false once searching so many names for a suggestion at each error would take too long. */
bool loader_may_suggest(const Loader *loader, size_t names);

/* Adds the task called `name` to `links`, or reports that there is none. */
bool loader_link(Loader *loader, const char *name, Place place, LinkList *links);

/* These report a name that rota.yaml does not declare. */
void loader_check_secret(Loader *loader, const char *name, Place place);
void loader_check_connection(Loader *loader, const char *name, Place place);
void loader_check_pool(Loader *loader, const char *name, int64_t slots, Place place);
