/*
 * Generates a program's bash completion from its table of commands (cli.h). --help=bash prints it,
 * and the build installs it.
 */
#pragma once

#include "common/cli/cli.h"

/* Prints the script to stdout. The script does not need the package bash-completion. */
void completion_print(const Program *program);
