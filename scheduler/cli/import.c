/* `rota import`. The work is done by a program of its own, from scheduler/import/. */
#include "scheduler/cli/command.h"
#include "scheduler/cli/helper.h"

static bool run_import(Invocation *call, Error *err)
{
    return helper_exec(&call->args, err);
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
