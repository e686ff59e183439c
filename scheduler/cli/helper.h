/*
 * Starts the programs that do a command's work in place of `rota`, so that a tick never loads what
 * only that command needs. They are in libexec/rota/, beside the folder that holds `rota` itself,
 * in a build folder as in an installed tree. On the PATH, their names would pass for those of jobs.
 */
#pragma once

#include "common/cli/cli.h"

/*
 * Replaces this process with rota-COMMAND. That gets the command's operands and own options, as
 * well as --json and --quiet. Returns only if the program cannot be started, and then false.
 */
bool helper_exec(const Args *args, Error *err);
