#include "scheduler/exec/executor.h"

static const Executor *const executors[] = {
#define EXECUTOR(constant, name, batch_system) &name##_executor,
#include "scheduler/dag/executor_list.h"
#undef EXECUTOR
};

const Executor *executor_get(ExecutorKind kind)
{
    return executors[kind];
}

const Executor *executor_find_node_command(const char *word)
{
    for (size_t i = 0; i < ARRAY_LEN(executors); i++)
        if (text_equal(executors[i]->node_command, word))
            return executors[i];
    return NULL;
}
