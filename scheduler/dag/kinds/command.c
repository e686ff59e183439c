/* The task key `command`: a program and its arguments, which no shell ever reads. */
#include "scheduler/dag/load/loader.h"
#include "scheduler/dag/template.h"

#include <string.h>

/* In [sh, -c, "... {{ item }}"] a shell reads the value after all, and may run it as code. */
static void warn_of_inline_script(Loader *loader, const YamlNode *list)
{
    static const char *const shells[] = {"sh", "bash", "dash", "zsh", NULL};
    static const char *const values[] = {"params.", "outputs.", "item"};
    if (list->count < 3 || text_find(shells, basename(list->items[0]->text)) < 0 ||
        *list->items[1]->text != '-' || !text_ends_with(list->items[1]->text, "c"))
        return;
    const YamlNode *script = list->items[2];
    for (const char *open = script->text; (open = strstr(open, "{{")); open += 2) {
        for (size_t i = 0; i < ARRAY_LEN(values); i++) {
            if (!text_starts_with(open + 2 + strspn(open + 2, " "), values[i]))
                continue;
            problems_warn(&loader->problems, script->place,
                          "the shell will run this template's value as code");
            problems_hint(&loader->problems, "pass it through \"env\", and write \"$NAME\" here");
            return;
        }
    }
}

static void read_command(Loader *loader, TaskDraft *draft)
{
    const YamlNode *node = draft->written.action;
    if (node->text && strpbrk(node->text, " \t\n")) {
        problems_add(&loader->problems, node->place, "\"command\" must be a list of arguments");
        problems_hint(&loader->problems,
                      "write [program, argument, ...], or use \"shell\" for a command line");
        return;
    }
    const YamlNode *list = loader_scalars(loader, node, "command");
    draft->written.task.command = loader_read_arguments(loader, draft, list, false);
    warn_of_inline_script(loader, list);
    if ((node->kind == YAMLTREE_LIST && !node->count) || (list->count && !*list->items[0]->text)) {
        problems_add(&loader->problems, node->place, "\"command\" names no program");
        problems_hint(&loader->problems, "write [program, argument, ...]");
    }
}

static const char *program(const Task *task)
{
    return task->command.items[0];
}

static TextList command_line(Arena *arena, const Task *task, const RenderedTask *rendered)
{
    (void)arena, (void)task;
    return rendered->command;
}

const TaskKind command_kind = {
    .name = "command",
    .keys = TAKES_ENV | TAKES_CWD,
    .uses_executor = true,
    .read = read_command,
    .program = program,
    .command_line = command_line,
};
