/* The task key `sql`: statements, written in the DAG or in a file that it names. */
#include "common/base/file.h"
#include "scheduler/dag/load/loader.h"
#include "scheduler/dag/script.h"

#include <string.h>
#include <strings.h>

static const char *read_stored_sql(Loader *loader, const char *name, Place place)
{
    size_t at = 0;
    const char *text =
        map_find(&loader->stored_index, name, &at) ? loader->stored->sql_files[at].text : NULL;
    if (!text)
        problems_add(&loader->problems, place, "the definition lacks %s", name);
    return text;
}

static const char *read_sql_from_disk(Loader *loader, const char *path, Place place)
{
    Problems *problems = &loader->problems;
    Error err;
    bool guessed = false;
    const char *text = script_read(loader->arena, path, LOAD_MAX_SQL_BYTES, &guessed, &err);
    loader->sql_bytes += text ? strlen(text) : 0;
    if (!text) {
        problems_add_error(problems, place, &err);
    } else if (loader->sql_bytes > LOAD_MAX_SQL_BYTES) {
        problems_add(problems, place, "the SQL files of this DAG pass the limit of %s in all",
                     text_size(LOAD_MAX_SQL_BYTES).text);
        problems_hint(problems, "run a large script with a command such as [psql, -f, FILE]");
    } else if (guessed) {
        problems_warn(problems, place, "%s is not UTF-8, so it is read as Windows-1252", path);
        problems_hint(problems, "save it as UTF-8");
    }
    return text;
}

/* Each file is read and checked once, however many tasks name it. */
static const char *read_sql_file(Loader *loader, TaskDraft *draft, const YamlNode *node)
{
    size_t at = 0;
    if (map_find(&loader->sql_file_index, node->text, &at))
        return loader->sql_files[at].text;
    if (loader->sql_bytes > LOAD_MAX_SQL_BYTES)
        return NULL;

    SqlFile file = {arena_strdup(loader->arena, node->text),
                    arena_adopt(loader->arena, file_resolve(loader->dag->folder, node->text))};
    file.text = loader->stored ? read_stored_sql(loader, file.name, node->place)
                               : read_sql_from_disk(loader, file.path, node->place);
    map_add(&loader->sql_file_index, file.name, loader->sql_file_count);
    MEM_PUSH(loader->sql_files, loader->sql_file_count, loader->sql_file_capacity, file);
    if (file.text) {
        const Source *source =
            arena_copy(&loader->scratch, &(Source){file.path, file.text}, 1, sizeof *source);
        const YamlNode whole = {YAMLTREE_SCALAR, .place = {source, 1, 1}, .text = file.text};
        loader_check_templates(loader, draft, &whole, TEXT_SQL);
    }
    return file.text;
}

/* A name with spaces counts as a file only if it starts with ./ or ../, or it might be SQL. */
static bool names_sql_file(const char *text)
{
    const char *dot = text ? strrchr(text, '.') : NULL;
    return dot && strcasecmp(dot, ".sql") == 0 &&
           (!strpbrk(text, " \t\n") || text_starts_with(text, "./") ||
            text_starts_with(text, "../"));
}

static void read_sql(Loader *loader, TaskDraft *draft)
{
    WrittenTask *written = &draft->written;
    written->task.sql = names_sql_file(written->action->text)
                            ? read_sql_file(loader, draft, written->action)
                            : loader_read_template(loader, draft, written->action, "sql", TEXT_SQL);
    written->task.parameters = loader_read_arguments(
        loader, draft, loader_scalars(loader, written->parameters, "parameters"), true);
}

const TaskKind sql_kind = {
    .name = "sql",
    .keys = TAKES_PARAMETERS,
    .uses_executor = true,
    .outputs_rows = true,
    .read = read_sql,
};
