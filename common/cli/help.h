/*
 * Generates what --help prints from a program's table of commands (cli.h). manpage.h uses the same
 * usage lines and descriptions.
 */
#pragma once

#include "common/cli/cli.h"

/* Describes `command`, or lists the program's commands if it is NULL. */
void help_print(const Program *program, const Command *command);

/* The options that every program has. */
extern const Option help_options[];

/* Returns the command's usage line, for the caller to free. */
char *help_usage(const Program *program, const Command *command);

/* Returns the option's help with its choices and its default, for the caller to free. */
char *help_describe(const Option *option);
