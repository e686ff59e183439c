#include "common/file.h"
#include "common/log.h"
#include "common/map.h"
#include "common/table.h"
#include "scheduler/cli/command.h"
#include "scheduler/dag/load.h"

#include <stdio.h>
#include <string.h>

typedef struct {
    Invocation *call;
    json_t *files; /* for --json */
    int64_t file_count, broken, dags, tasks;
} Tally;

static void count_file(Tally *tally, const DagFile *file)
{
    json_t *names = json_array();
    for (size_t i = 0; i < file->dag_count; i++) {
        json_array_append_new(names, table_json_text(file->dags[i].name));
        tally->tasks += (int64_t)file->dags[i].task_count;
    }
    tally->file_count++;
    tally->broken += file->error != NULL;
    tally->dags += (int64_t)file->dag_count;
    json_array_append_new(tally->files,
                          json_pack("{so so so so}", "file", table_json_text(file->path), "dags",
                                    names, "error", table_json_text(file->error), "warning",
                                    table_json_text(file->warnings)));
    if (file->error || file->warnings)
        fprintf(stderr, "%s\n", file->error ? file->error : file->warnings);
}

/* The assets that the DAGs update, but for those that are `left_out`. */
static Map find_outlets(const Catalog *catalog, const bool *left_out)
{
    Map outlets = {0};
    for (size_t i = 0; i < catalog->dag_count; i++) {
        const Dag *dag = catalog->dags[i];
        for (const Task *task = dag->tasks; task < dag->tasks + dag->task_count; task++)
            for (size_t k = 0; k < task->outlets.count && !(left_out && left_out[i]); k++)
                map_add(&outlets, task->outlets.items[k], i);
    }
    return outlets;
}

/* Only a whole folder can show that a DAG waits for something that never comes. */
static void warn_of_idle_assets(const Catalog *catalog)
{
    Map outlets = find_outlets(catalog, NULL);
    for (size_t i = 0; i < catalog->dag_count; i++) {
        const Dag *dag = catalog->dags[i];
        for (size_t k = 0; k < dag->assets.count; k++)
            if (!map_find(&outlets, dag->assets.items[k], NULL))
                log_warn("%s waits for the asset \"%s\", which no task here lists in its outlets",
                         dag->name, dag->assets.items[k]);
    }
    map_free(&outlets);
}

/* Strikes out the DAGs that need a push from outside, until the rest keep each other going. */
static void warn_of_asset_loops(const Catalog *catalog)
{
    bool *stops = mem_alloc(catalog->dag_count, sizeof *stops);
    for (bool has_struck = true; has_struck;) {
        Map outlets = find_outlets(catalog, stops);
        has_struck = false;
        for (size_t i = 0; i < catalog->dag_count; i++) {
            const TextList *assets = &catalog->dags[i]->assets;
            bool is_fed = assets->count > 0;
            for (size_t k = 0; k < assets->count; k++)
                is_fed &= map_find(&outlets, assets->items[k], NULL);
            has_struck |= !is_fed && !stops[i];
            stops[i] = !is_fed;
        }
        map_free(&outlets);
    }
    for (size_t i = 0; i < catalog->dag_count; i++)
        if (!stops[i])
            log_warn("%s follows a loop of assets, which runs until a task in it fails or skips",
                     catalog->dags[i]->name);
    free(stops);
}

static bool check_folder(Tally *tally, const char *folder, Error *err)
{
    Settings settings = tally->call->settings;
    settings.dags = folder;
    Catalog catalog;
    const bool ok = catalog_load(&catalog, &settings, err);
    for (size_t i = 0; i < catalog.file_count; i++)
        count_file(tally, &catalog.files[i]);
    if (ok && !catalog.file_count)
        log_warn("there are no .yaml or .yml files in %s", folder);
    warn_of_idle_assets(&catalog);
    warn_of_asset_loops(&catalog);
    catalog_free(&catalog);
    return ok;
}

/* A bare name that is no file here may be that of a file, or of a DAG, in the DAG folder. */
static const char *find_file(Invocation *call, const char *operand, Error *err)
{
    static const char *const extensions[] = {"", ".yaml", ".yml"};
    const char *path = arena_adopt(&call->arena, file_resolve(NULL, operand));
    if (strchr(operand, '/') || file_exists(path))
        return path;
    for (size_t i = 0; i < ARRAY_LEN(extensions); i++) {
        path = arena_printf(&call->arena, "%s/%s%s", call->settings.dags, operand, extensions[i]);
        if (file_exists(path))
            return path;
    }
    const Dag *dag = catalog_find(&call->arena, &call->settings, operand, err);
    return dag ? dag->file : NULL;
}

static bool check_operand(Tally *tally, const char *operand, Error *err)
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

static bool report(const Tally *tally, Error *err)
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
    Tally tally = {.call = call, .files = json_array()};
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
