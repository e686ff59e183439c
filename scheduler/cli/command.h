/* What every command of `rota` is given. Each command is a file in this folder. */
#pragma once

#include "common/cli/cli.h"
#include "common/config/settings.h"
#include "common/db/db.h"

#include <jansson.h>

typedef struct {
    Args args;
    Settings settings;
    Arena arena; /* lasts as long as the command */
    bool json;
} Invocation;

typedef struct {
    Command command; /* first, so that the parser's Command leads back here */
    bool (*run)(Invocation *call, Error *err);
    bool ignores_settings; /* they are then left unloaded */
} RotaCommand;

/* Prints the result of --json, and releases it. */
void command_print_json(json_t *result);

extern const RotaCommand check_command, list_command, graph_command, next_command, schema_command;
extern const RotaCommand run_command, trigger_command, backfill_command, tick_command,
    daemon_command;
extern const RotaCommand status_command, logs_command, report_command, metrics_command;
extern const RotaCommand retry_command, cancel_command, mark_command, pause_command, resume_command,
    prune_command;
extern const RotaCommand import_command, demo_command, db_command;
extern const RotaCommand init_command, doctor_command;
