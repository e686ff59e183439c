#include "scheduler/import/import.h"

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/config/yamltree.h"
#include "common/text/tojson.h"
#include "scheduler/cli/command.h"

#include <stdio.h>
#include <string.h>

static const char *path_of(Invocation *call, const ImportedDag *dag)
{
    return arena_printf(&call->arena, "%s/%s.yaml", cli_text(&call->args, "out"), dag->name);
}

/* An earlier import may have been finished by hand since. */
static bool check_replaceable(const char *path, const char *yaml, Error *err)
{
    Buf old = {0};
    const bool ok = !file_exists(path) || (file_read(path, YAMLTREE_MAX_BYTES, &old, err) &&
                                           text_equal(buf_text(&old), yaml));
    buf_free(&old);
    if (ok)
        return true;
    error_set(err, ERROR_USAGE, "%s is already there, so nothing was written", path);
    return error_hint(err, "name another folder, or add --force to replace it");
}

static bool write_dags(Invocation *call, const Import *import, Error *err)
{
    const ImportedDag *end = import->dags + import->dag_count;
    for (const ImportedDag *dag = import->dags; dag < end && !cli_has(&call->args, "force"); dag++)
        if (!check_replaceable(path_of(call, dag), dag->yaml, err))
            return false;
    if (!file_make_folders(cli_text(&call->args, "out"), 0777, err))
        return false;
    for (const ImportedDag *dag = import->dags; dag < end; dag++)
        if (!file_write(path_of(call, dag), dag->yaml, strlen(dag->yaml), err))
            return false;
    return true;
}

static void print_result(Invocation *call, const Import *import)
{
    json_t *files = json_array();
    json_t *losses = json_array();
    json_t *notes = json_array();
    for (size_t i = 0; i < import->remark_count; i++) {
        const Remark *remark = &import->remarks[i];
        json_array_append_new(remark->is_loss ? losses : notes, tojson_text(remark->brief));
        fputs(remark->text, stderr);
    }
    for (size_t i = 0; i < import->dag_count; i++) {
        json_array_append_new(files, tojson_text(path_of(call, &import->dags[i])));
        if (!call->json)
            printf("wrote %s\n", path_of(call, &import->dags[i]));
    }
    json_t *result =
        json_pack("{so so so}", "files", files, "not_converted", losses, "notes", notes);
    if (call->json)
        tojson_print(result);
    json_decref(result);
    fflush(stdout);
}

static bool run_import(Invocation *call, Error *err)
{
    const char *path = cli_operand(&call->args, 0);
    Import import;
    if (!import_file(&call->arena, path, clock_now(), &import, err) ||
        !write_dags(call, &import, err))
        return false;
    for (size_t i = 0; i < import.defaults_files.count; i++)
        log_info("applied the defaults in %s", import.defaults_files.items[i]);
    print_result(call, &import);
    if (import.dag_count)
        log_info("new DAGs are not paused: in the DAG folder, they run from the next tick");

    int64_t losses = 0;
    for (size_t i = 0; i < import.remark_count; i++)
        losses += import.remarks[i].is_loss;
    if (!losses)
        return import.dag_count || error_set(err, ERROR_FAILED, "there are no DAGs in %s", path);
    error_set(err, ERROR_FAILED, "%s not converted",
              text_quantity(losses, "thing was", "things were").text);
    return error_hint(err, "each file that was written starts with a list of what is left to do");
}

static const Option options[] = {
    {"out", "DIR", .help = "the folder to write a file for each DAG in", .required = true},
    {"force", .help = "replace files that are already there"},
    {0},
};

const RotaCommand import_command = {
    {
        .name = "import",
        .operands = "FILE",
        .summary = "Convert Airflow DAGs written in dag-factory YAML",
        .details =
            "Whatever cannot be converted is named by its line, and the exit code is then 1.\n"
            "The files are written all the same; a task that is not converted fails when run.",
        .options = {options},
    },
    run_import,
    .ignores_settings = true,
};
