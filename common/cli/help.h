/* What --help prints. */
#pragma once

#include "common/cli/cli.h"

/* Describes `command`, or lists the program's commands if it is NULL. */
void help_print(const Program *program, const Command *command);

/* The options that every program has. */
extern const Option help_options[];

/* The command's usage line, and an option's help with its choices and default. The caller frees. */
char *help_usage(const Program *program, const Command *command);
char *help_describe(const Option *option);
