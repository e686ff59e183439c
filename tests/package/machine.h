/* A throwaway copy of this machine, to install the packages on. machine.sh makes it. */
#pragma once

#include "tests/support/process.h"
#include "tests/support/sandbox.h"

#define AS_ROOT(script) assert_exit(machine_start("root", script), 0)
#define AS(user, script) assert_exit(machine_start(user, script), 0)
#define AS_SERVICE(script) AS("rota", "cd /; " script)

#define INSTALL_DEB "dpkg --no-triggers --install /in/*.deb"

/*
 * Starts the machine, which the sandbox's teardown ends, or skips the test where that is not
 * allowed. Given the path of an empty control group, it runs systemd there as its first process.
 */
void machine_boot(const char *control_group);

/* Runs a script there, with the environment of a login, in the user's home folder. */
Process *machine_start(const char *user, const char *script);
