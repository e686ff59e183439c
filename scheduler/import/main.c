/*
 * The program that `rota import` starts: it converts a file, writes the DAGs and reports on them.
 * Its messages start with "rota:", since that is the program that the user ran.
 */
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/cli/cli.h"
#include "common/config/yamltree.h"
#include "common/text/tojson.h"
#include "scheduler/import/import.h"

#include <stdio.h>
#include <string.h>

static const char *path_of(Args *args, const ImportedDag *dag)
{
    return arena_printf(&args->arena, "%s/%s.yaml", cli_text(args, "out"), dag->name);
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

static bool write_dags(Args *args, const Import *import, Error *err)
{
    const ImportedDag *end = import->dags + import->dag_count;
    for (const ImportedDag *dag = import->dags; dag < end && !cli_has(args, "force"); dag++)
        if (!check_replaceable(path_of(args, dag), dag->yaml, err))
            return false;
    if (!file_make_folders(cli_text(args, "out"), 0777, err))
        return false;
    for (const ImportedDag *dag = import->dags; dag < end; dag++)
        if (!file_write(path_of(args, dag), dag->yaml, strlen(dag->yaml), err))
            return false;
    return true;
}

static void print_result(Args *args, const Import *import)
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
        json_array_append_new(files, tojson_text(path_of(args, &import->dags[i])));
        if (!cli_has(args, "json"))
            printf("wrote %s\n", path_of(args, &import->dags[i]));
    }
    json_t *result =
        json_pack("{so so so}", "files", files, "not_converted", losses, "notes", notes);
    if (cli_has(args, "json"))
        tojson_print(result);
    json_decref(result);
    fflush(stdout);
}

static bool run_import(Args *args, Error *err)
{
    const char *path = cli_operand(args, 0);
    Import import;
    if (!import_file(&args->arena, path, clock_now(), &import, err) ||
        !write_dags(args, &import, err))
        return false;
    for (size_t i = 0; i < import.defaults_files.count; i++)
        log_info("applied the defaults in %s", import.defaults_files.items[i]);
    print_result(args, &import);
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

/* What `rota import` passes on. It has checked the command line, and has the help for it. */
static const Option options[] = {
    {"out", "DIR", .help = "the folder to write in", .required = true},
    {"force", .help = "replace files"},
    {"json", .help = "print the result as JSON"},
    {"quiet", .help = "report only warnings and errors"},
    {0},
};

static const Command command = {
    .operands = "FILE",
    .summary = "The program behind \"rota import\"; run that instead",
};

int main(int argc, char **argv)
{
    const Program program = {
        .name = "rota-import",
        .summary = command.summary,
        .commands = (const Command *const[]){&command, NULL},
        .options = options,
    };
    Args args;
    Error err;
    bool ok = cli_parse(&program, argc, argv, &args, &err);
    if (ok && args.command) {
        log_set_quiet(cli_has(&args, "quiet"));
        ok = run_import(&args, &err);
    }
    const int code = cli_exit_code(ok, &err);
    cli_free(&args);
    return code;
}
