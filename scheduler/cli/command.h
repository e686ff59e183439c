/*
 * What the commands of `rota` share. Each command is a file in this folder that reads its flags,
 * calls ops/ or the runner, and prints. To add one, declare it here and list it in main.c.
 */
#pragma once

#include "common/base/log.h"
#include "common/cli/cli.h"
#include "scheduler/ops/control.h"
#include "scheduler/runner/runner.h"

/* One call of a command. main() releases all of it afterwards, whatever the outcome. */
typedef struct {
    Args args;
    Settings settings;
    Arena arena;
    bool json;
    Ops ops;          /* It has a database after command_connect() or command_start_runner(). */
    Runner *runner;   /* Set by command_start_runner(). */
    Run *run;         /* Set by flags_load_run(). */
    ManualRun manual; /* Set by flags_read_manual(). */
} Invocation;

typedef struct {
    Command command; /* It comes first, so that main() can cast the parser's Command to this. */
    bool (*run)(Invocation *call, Error *err);
    bool ignores_settings; /* The settings are not loaded for it. */
} RotaCommand;

/* Opens a plain connection, for a command that runs no tasks. */
bool command_connect(Invocation *call, Error *err);

/* Returns the options that the flags and the settings give a runner. */
RunnerOptions command_runner_options(const Invocation *call, RunnerMode mode);

/* Makes this process a runner, and installs the handlers for stop signals. */
bool command_start_runner(Invocation *call, RunnerMode mode, Error *err);

/* Closes whichever of the two is open. */
void command_disconnect(Invocation *call);

/* Prints and releases the result of --json. Returns false for NULL, which stands for a failure. */
bool command_print_json(json_t *result);

extern const RotaCommand demo_command, init_command, run_command, trigger_command, backfill_command,
    tick_command, daemon_command, status_command, logs_command, report_command, metrics_command,
    retry_command, cancel_command, mark_command, pause_command, resume_command, prune_command,
    check_command, list_command, graph_command, next_command, schema_command, import_command,
    db_command, doctor_command;
