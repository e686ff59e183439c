#include "scheduler/dag/task_kind.h"

#include "common/base/buf.h"

const TaskKind join_kind = {.name = "join", .runs_nothing = true};

const TaskKind *const task_kinds[] = {
#define TASK_KIND(key, help) &key##_kind,
#include "scheduler/dag/task_kind_list.h"
#undef TASK_KIND
    NULL,
};

const char *task_kind_names(Arena *arena, unsigned keys)
{
    const char *names[ARRAY_LEN(task_kinds)];
    size_t count = 0;
    for (const TaskKind *const *kind = task_kinds; *kind; kind++)
        if (((*kind)->keys & keys) == keys)
            names[count++] = (*kind)->name;

    Buf text = {0};
    for (size_t i = 0; i < count; i++) {
        buf_separate(&text, i + 1 < count ? ", " : " or ");
        buf_printf(&text, "\"%s\"", names[i]);
    }
    return arena_adopt(arena, buf_take(&text));
}
