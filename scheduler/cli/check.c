#include "common/base/file.h"
#include "scheduler/cli/command.h"
#include "scheduler/dag/assets.h"
#include "scheduler/dag/load.h"

#include <stdio.h>

typedef struct {
    Invocation *call;
    json_t *files, *unread; /* for --json */
    int64_t file_count, broken, dags, tasks;
} Totals;

static void count_file(Totals *totals, const DagFile *file)
{
    json_t *names = json_array();
    for (size_t i = 0; i < file->dag_count; i++) {
        json_array_append_new(names, tojson_text(file->dags[i].name));
        totals->tasks += (int64_t)file->dags[i].task_count;
    }
    totals->file_count++;
    totals->broken += file->error != NULL;
    totals->dags += (int64_t)file->dag_count;
    json_array_append_new(totals->files, json_pack("{so so so so}", "file", tojson_text(file->path),
                                                   "dags", names, "error", tojson_text(file->error),
                                                   "warning", tojson_text(file->warnings)));
    if (file->error || file->warnings)
        fprintf(stderr, "%s\n", file->error ? file->error : file->warnings);
}

static bool check_folder(Totals *totals, const char *folder, Error *err)
{
    Settings settings = totals->call->settings;
    settings.dags = folder;
    Catalog catalog;
    const bool ok = catalog_load(&catalog, &settings, err);
    for (size_t i = 0; i < catalog.file_count; i++)
        count_file(totals, &catalog.files[i]);
    if (ok && !catalog.file_count)
        log_warn("there are no .yaml or .yml files in %s", folder);
    const TextList unread = catalog_find_unread(&totals->call->arena, &settings);
    for (size_t i = 0; i < unread.count; i++) {
        log_warn("%s looks like a DAG, but subfolders are not read; move it to %s", unread.items[i],
                 folder);
        json_array_append_new(totals->unread, tojson_text(unread.items[i]));
    }
    const TextList warnings = assets_review(&totals->call->arena, &catalog);
    for (size_t i = 0; i < warnings.count; i++)
        log_warn("%s", warnings.items[i]);
    catalog_free(&catalog);
    return ok;
}

/* If no file has this name, it may be the name of a DAG that a matrix defines. */
static const char *find_file(Invocation *call, const char *operand, Error *err)
{
    const char *path = catalog_find_file(&call->arena, &call->settings, operand);
    if (path)
        return path;
    const Dag *dag = catalog_find(&call->arena, &call->settings, operand, err);
    return dag ? dag->file : NULL;
}

static bool check_operand(Totals *totals, const char *operand, Error *err)
{
    const char *path = find_file(totals->call, operand, err);
    if (!path)
        return false;
    if (file_is_folder(path))
        return check_folder(totals, path, err);
    Arena arena = {0};
    const DagFile file = load_file(&arena, path, &totals->call->settings);
    count_file(totals, &file);
    arena_free(&arena);
    return true;
}

static bool print_totals(const Totals *totals, Error *err)
{
    if (totals->call->json)
        command_print_json(json_pack("{sb sO sO}", "ok", !totals->broken, "files", totals->files,
                                     "unread", totals->unread));
    else if (totals->dags)
        printf("ok: %s with %s\n", text_quantity(totals->dags, "DAG", "DAGs").text,
               text_quantity(totals->tasks, "task", "tasks").text);
    fflush(stdout);
    return !totals->broken ||
           error_set(err, ERROR_USAGE, "%s of %s did not load", text_count(totals->broken).text,
                     text_quantity(totals->file_count, "file", "files").text);
}

static bool run_check(Invocation *call, Error *err)
{
    const TextList *operands = &call->args.operands;
    Totals totals = {.call = call, .files = json_array(), .unread = json_array()};
    bool ok = operands->count || check_folder(&totals, call->settings.dags, err);
    for (size_t i = 0; ok && i < operands->count; i++)
        ok = check_operand(&totals, operands->items[i], err);
    ok = ok && print_totals(&totals, err);
    json_decref(totals.files);
    json_decref(totals.unread);
    return ok;
}

const RotaCommand check_command = {
    {
        .name = "check",
        .operands = "[PATH...]",
        .summary = "Report everything that is wrong with DAG files",
        .details = "A PATH is a file, a folder or the name of a DAG; with none, the DAG folder is\n"
                   "checked. Exits 2 if a file does not load. Needs no database.",
        .synonyms = (const char *const[]){"validate", "lint", NULL},
    },
    run_check,
};
