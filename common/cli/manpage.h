/*
 * Generates a program's manual page from its table of commands (cli.h). --help=man prints it, and
 * the build installs it.
 */
#pragma once

#include "common/cli/cli.h"

/* Prints the page to stdout, in the macros of man(7). */
void manpage_print(const Program *program);
