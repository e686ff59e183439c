/* The task key `shell`: a script, which bash runs and stops at its first error. */
#include "scheduler/dag/load/loader.h"
#include "scheduler/dag/template.h"

#define SHELL "bash"

static void read_shell(Loader *loader, TaskDraft *draft)
{
    draft->written.task.shell =
        loader_read_template(loader, draft, draft->written.action, "shell", TEXT_SHELL);
}

static const char *program(const Task *task)
{
    (void)task;
    return SHELL;
}

/* The task's name becomes $0, with which bash starts its error messages. */
static TextList command_line(Arena *arena, const Task *task, const RenderedTask *rendered)
{
    const char *const words[] = {SHELL,           "-euo",     "pipefail", "-c",
                                 rendered->shell, task->name, NULL};
    return (TextList){arena_copy(arena, words, ARRAY_LEN(words), sizeof *words),
                      ARRAY_LEN(words) - 1};
}

const TaskKind shell_kind = {
    .name = "shell",
    .keys = TAKES_ENV | TAKES_CWD,
    .uses_executor = true,
    .read = read_shell,
    .program = program,
    .command_line = command_line,
};
