/*
 * What sets one kind of task apart from another: how it is read, which keys go with it, and what it
 * runs. Each kind is a file in kinds/ and a row in task_kind_list.h. Other code asks a task's kind
 * for one of these properties, and never for which kind it is.
 */
#pragma once

#include "common/base/arena.h"
#include "common/text/text.h"

struct Loader;
struct RenderedTask;
struct Task;
struct TaskDraft;

/* The task keys that only some kinds take, as bits. */
typedef enum {
    TAKES_PARAMETERS = 1 << 0,
    TAKES_ENV = 1 << 1,
    TAKES_CWD = 1 << 2,
} TaskKindKey;

typedef struct {
    const char *name;   /* Its key in a DAG file, and its name in rota's output. */
    unsigned keys;      /* TaskKindKey bits. The loader refuses the other keys. */
    bool runs_nothing;  /* It succeeds as soon as its trigger rule is met, and has no output. */
    bool uses_executor; /* Each try is a process or a query, which an executor runs. */
    bool outputs_rows;  /* Its output is a list of rows, so a template may name a column of it. */

    /* Reads the value of the kind's key, `draft->written.action`, into the draft's task. */
    void (*read)(struct Loader *loader, struct TaskDraft *draft);

    /*
     * These two are NULL unless a try starts a program. The first returns that program, which may
     * still be a template. The second returns the whole command line, followed by a NULL.
     */
    const char *(*program)(const struct Task *task);
    TextList (*command_line)(Arena *arena, const struct Task *task,
                             const struct RenderedTask *rendered);
} TaskKind;

extern const TaskKind join_kind;
#define TASK_KIND(key, help) extern const TaskKind key##_kind;
#include "scheduler/dag/task_kind_list.h"
#undef TASK_KIND

/* Every kind that has a key, which is all but join_kind. A NULL ends the list. */
extern const TaskKind *const task_kinds[];

/* Lists for a message the kinds that take all of `keys`, as in: "command" or "shell". */
const char *task_kind_names(Arena *arena, unsigned keys);
