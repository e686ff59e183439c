#include "common/base/file.h"
#include "common/base/log.h"
#include "common/text/tojson.h"
#include "scheduler/cli/command.h"
#include "scheduler/dag/assets.h"
#include "scheduler/dag/load.h"

#include <stdio.h>

typedef struct {
    Invocation *call;
    json_t *files; /* for --json */
    int64_t file_count, broken, dags, tasks;
} StateCounts;

static void count_file(StateCounts *tally, const DagFile *file)
{
    json_t *names = json_array();
    for (size_t i = 0; i < file->dag_count; i++) {
        json_array_append_new(names, tojson_text(file->dags[i].name));
        tally->tasks += (int64_t)file->dags[i].task_count;
    }
    tally->file_count++;
    tally->broken += file->error != NULL;
    tally->dags += (int64_t)file->dag_count;
    json_array_append_new(tally->files, json_pack("{so so so so}", "file", tojson_text(file->path),
                                                  "dags", names, "error", tojson_text(file->error),
                                                  "warning", tojson_text(file->warnings)));
    if (file->error || file->warnings)
        fprintf(stderr, "%s\n", file->error ? file->error : file->warnings);
}

static void warn_of_assets(const Catalog *catalog)
{
    Arena arena = {0};
    const TextList warnings = assets_review(&arena, catalog);
    for (size_t i = 0; i < warnings.count; i++)
        log_warn("%s", warnings.items[i]);
    arena_free(&arena);
}

static bool check_folder(StateCounts *tally, const char *folder, Error *err)
{
    Settings settings = tally->call->settings;
    settings.dags = folder;
    Catalog catalog;
    const bool ok = catalog_load(&catalog, &settings, err);
    for (size_t i = 0; i < catalog.file_count; i++)
        count_file(tally, &catalog.files[i]);
    if (ok && !catalog.file_count)
        log_warn("there are no .yaml or .yml files in %s", folder);
    warn_of_assets(&catalog);
    catalog_free(&catalog);
    return ok;
}

/* A name that no file has may be that of a DAG from a matrix. */
static const char *find_file(Invocation *call, const char *operand, Error *err)
{
    const char *path = catalog_find_file(&call->arena, &call->settings, operand);
    if (path)
        return path;
    const Dag *dag = catalog_find(&call->arena, &call->settings, operand, err);
    return dag ? dag->file : NULL;
}

static bool check_operand(StateCounts *tally, const char *operand, Error *err)
{
    const char *path = find_file(tally->call, operand, err);
    if (!path)
        return false;
    if (file_is_folder(path))
        return check_folder(tally, path, err);
    Arena arena = {0};
    const DagFile file = load_file(&arena, path, &tally->call->settings);
    count_file(tally, &file);
    arena_free(&arena);
    return true;
}

static bool report(const StateCounts *tally, Error *err)
{
    if (tally->call->json) {
        command_print_json(json_pack("{sb sO}", "ok", !tally->broken, "files", tally->files));
    } else if (tally->dags) {
        printf("ok: %s with %s\n", text_quantity(tally->dags, "DAG", "DAGs").text,
               text_quantity(tally->tasks, "task", "tasks").text);
    }
    fflush(stdout);
    return !tally->broken ||
           error_set(err, ERROR_USAGE, "%s of %s did not load", text_count(tally->broken).text,
                     text_quantity(tally->file_count, "file", "files").text);
}

static bool run_check(Invocation *call, Error *err)
{
    const TextList *operands = &call->args.operands;
    StateCounts tally = {.call = call, .files = json_array()};
    bool ok = operands->count || check_folder(&tally, call->settings.dags, err);
    for (size_t i = 0; ok && i < operands->count; i++)
        ok = check_operand(&tally, operands->items[i], err);
    ok = ok && report(&tally, err);
    json_decref(tally.files);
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
