#include "scheduler/dag/schema.h"

#include "scheduler/cli/command.h"

static bool run_schema(Invocation *call, Error *err)
{
    (void)call, (void)err;
    return command_print_json(schema_of_dag_file());
}

const RotaCommand schema_command = {
    {
        .name = "schema",
        .summary = "Print a JSON Schema of DAG files, for editors",
        .details = "Save it, and start each DAG file with a line that names it:\n\n"
                   "  rota schema > dags/rota.schema.json\n"
                   "  # yaml-language-server: $schema=rota.schema.json",
    },
    run_schema,
    .ignores_settings = true,
};
