/*
 * The machine as the soak's runners see it. They have a user, a copy of the program, a state disk
 * and a database role of their own, so that each of these can run short without harm to the test
 * itself or to anything else on the machine.
 */
#pragma once

#include "tests/support/scheduler/dags.h"

#define HOST_ROLE "soak"

/* A runner or a supervisor. */
typedef struct {
    pid_t pid, parent;
    bool is_supervisor;
} HostProcess;

typedef struct {
    HostProcess items[256];
    size_t count;
} HostProcesses;

/* These take the place of server_setup() and server_teardown(). */
int host_setup(void **state);
int host_teardown(void **state);

/* Starts `rota COMMAND` as the runners' user. */
Process *host_start_rota(const char *command, int parallelism);

/* Lists the live runners and supervisors, with those that have lost their parent. */
HostProcesses host_list_processes(void);

/* Makes an empty folder that the runners' user may write to, in place of any that is there. */
void host_reset_folder(const char *path);

/* Limits the processes of the runners' user, as seen by rota. A `limit` of 0 lifts that. */
void host_limit_processes(int64_t limit);

void host_set_disk_full(bool is_full);

/* Says how the disk is made full: a tmpfs needs the right to mount. */
const char *host_describe_disk(void);
