#include "scheduler/cli/shipped.h"

#include "common/base/file.h"
#include "scheduler/dag/load.h"

#include <string.h>

/* The DAG "demo" is no example, because it works only in the demo's database. */
const char *shipped_example_name(Arena *arena, const EmbeddedFile *file)
{
    const bool is_dag =
        text_ends_with(file->path, ".yaml") && (text_starts_with(file->path, SHIPPED "dags/") ||
                                                text_starts_with(file->path, SHIPPED "examples/"));
    const char *name = is_dag ? load_name(arena, file->path) : NULL;
    return text_equal(name, "demo") ? NULL : name;
}

const EmbeddedFile *shipped_find_example(Arena *arena, const char *wanted, Error *err)
{
    Suggestion suggestion = {.word = wanted};
    for (const EmbeddedFile *file = scheduler_files; file->path; file++) {
        const char *name = shipped_example_name(arena, file);
        if (text_equal(name, wanted))
            return file;
        if (name)
            text_suggest(&suggestion, name);
    }
    error_set(err, ERROR_USAGE, "there is no example \"%s\"", wanted);
    if (suggestion.best)
        error_hint(err, "did you mean \"%s\"?", suggestion.best);
    else
        error_hint(err, "\"rota init --list\" lists them, and --dir names a folder");
    return NULL;
}

bool shipped_write(const char *path, const char *text, Error *err)
{
    char *folder = file_parent(path);
    const bool ok =
        file_make_folders(folder, 0755, err) && file_write(path, text, strlen(text), err);
    free(folder);
    return ok;
}
