/* A program's completion for bash, which --help=bash prints and the build installs. */
#pragma once

#include "common/cli/cli.h"

/* Prints a script to stdout. It needs nothing of the package bash-completion. */
void completion_print(const Program *program);
