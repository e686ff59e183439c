/* A program's manual page, which --help=man prints and the build installs. */
#pragma once

#include "common/cli/cli.h"

/* Prints it to stdout, in the macros of man(7). */
void manpage_print(const Program *program);
