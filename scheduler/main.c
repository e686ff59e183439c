/* The program `rota`: it parses the command line, loads the settings and runs one command. */
#include "common/base/file.h"
#include "scheduler/cli/command.h"
#include "scheduler/exec/executor.h"

#include <string.h>

/* In the order that --help lists them. */
// clang-format off
static const Command *const commands[] = {
    &demo_command.command,
    &init_command.command,
    &run_command.command,
    &trigger_command.command,
    &backfill_command.command,
    &tick_command.command,
    &daemon_command.command,
    &status_command.command,
    &logs_command.command,
    &report_command.command,
    &metrics_command.command,
    &retry_command.command,
    &cancel_command.command,
    &mark_command.command,
    &pause_command.command,
    &resume_command.command,
    &prune_command.command,
    &check_command.command,
    &list_command.command,
    &graph_command.command,
    &next_command.command,
    &schema_command.command,
    &import_command.command,
    &db_command.command,
    &doctor_command.command,
    NULL,
};
// clang-format on

static const Option options[] = {
    {"config", "FILE", .help = "the settings file, instead of the usual rota.yaml"},
    {"dags", "DIR", .help = "the folder of DAG files"},
    {"database", "URL", .help = "the database, as any libpq connection string"},
    {"state-dir", "DIR", .help = "the folder for logs and the private database"},
    {"json", .help = "print the result as JSON"},
    {"quiet", .help = "report only warnings and errors on stderr", .letter = 'q'},
    {0},
};

#define LIST_DAGS "rota list --json | sed -n 's/^ *\"dag\": \"\\(.*\\)\",$/\\1/p'"

static const Completion completions[] = {
    {"DAG", LIST_DAGS},
    {"RUN", LIST_DAGS},
    {"EXAMPLE", "rota init --list | awk 'NR > 1 { print $1 }'"},
    {0},
};

static const Program program = {
    .name = "rota",
    .summary = "Run batch jobs from YAML DAGs, with their state in PostgreSQL",
    .commands = commands,
    .options = options,
    .completions = completions,
};

static bool dispatch(Invocation *call, Error *err)
{
    const Args *args = &call->args;
    const SettingsFlags flags = {
        .config = cli_text(args, "config"),
        .database = cli_text(args, "database"),
        .dags = cli_text(args, "dags"),
        .state_dir = cli_text(args, "state-dir"),
    };
    call->json = cli_has(args, "json");
    log_set_quiet(cli_has(args, "quiet"));
    const RotaCommand *command = (const RotaCommand *)args->command;
    return (command->ignores_settings || settings_load(&call->settings, &flags, err)) &&
           command->run(call, err);
}

/* Helps someone who typed "rota votes" for "rota-votes". Returns false. */
static bool hint_at_job(const char *word, Error *err)
{
    char *folder = file_program_folder();
    char *path = mem_printf("%s/rota-%s", folder ? folder : "", word);
    if (folder && !strchr(word, '/') && file_exists(path))
        error_hint(err, "each job is a program of its own: see \"rota-%s --help\"", word);
    free(path);
    free(folder);
    return false;
}

int main(int argc, char **argv)
{
    const Executor *executor = argc == 2 ? executor_find_node_command(argv[1]) : NULL;
    if (executor)
        return executor->node_main();

    Invocation call = {.ops = {&call.settings, &call.arena}};
    Error err;
    const bool ok = cli_parse(&program, argc, argv, &call.args, &err)
                        ? !call.args.command || dispatch(&call, &err)
                        : argc > 1 && hint_at_job(argv[1], &err);
    command_disconnect(&call);
    const int code = cli_exit_code(ok, &err);

    if (call.run)
        run_free(call.run);
    json_decref(call.manual.params);
    arena_free(&call.arena);
    settings_free(&call.settings);
    cli_free(&call.args);
    return code;
}
