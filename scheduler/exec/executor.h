/*
 * An executor is a place where a try can run. Each lives in a folder below this one, and has a row
 * in dag/executor_list.h. The rest of the scheduler knows them only through this struct.
 */
#pragma once

#include "scheduler/exec/link.h"
#include "scheduler/exec/spec.h"

/*
 * `run` and `recover` are called in the try's supervisor, and may take any time. Their result
 * promises that nothing of the try is left, so that it can be tried again. Once the link is cut
 * that promise is not needed, because whoever takes the run over calls `recover` first.
 */
typedef struct {
    /* Runs the try. Its timeout, the runner, a cut link and the lease's end all end it early. */
    TryResult (*run)(const TrySpec *spec, Link *link, Arena *arena);

    /* Ends what is left of a lost try, on any host. If it had finished, finds its true result. */
    TryResult (*recover)(const TrySpec *spec, Link *link, Arena *arena);

    /* A batch system's programs, which the runner's host needs. NULL ends the list. */
    const char *const *client_programs;

    /* On a batch system's node, `rota NODE_COMMAND` calls `node_main` for its exit code. */
    const char *node_command;
    int (*node_main)(void);
} Executor;

#define EXECUTOR(constant, name, batch_system) extern const Executor name##_executor;
#include "scheduler/dag/executor_list.h"
#undef EXECUTOR

const Executor *executor_get(ExecutorKind kind);

/* Returns the executor whose `node_command` is `word`, or NULL. */
const Executor *executor_find_node_command(const char *word);
