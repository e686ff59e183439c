#include "tests/package/machine.h"

#include <stdio.h>

static Process *machine;

void machine_boot(const char *control_group)
{
    RUN_OK("sh", "-ec", "mkdir in; cp \"$0\"/*.deb \"$0\"/*.tar.gz in",
           sandbox_source_path("build/package"));
    machine = START("unshare", "--mount", "--pid", "--net", "--uts", "--ipc", "--kill-child",
                    sandbox_source_path("tests/package/machine.sh"), sandbox_path("."),
                    sandbox_source_path("."), control_group ? control_group : "");
    WAIT_FOR(process_has_ended(machine) || *sandbox_read(machine->out_path));
    if (machine->ended && (strstr(machine->err, "unshare:") || strstr(machine->err, "mount:"))) {
        fprintf(stderr, "this needs root, namespaces and overlayfs: %s", machine->err);
        skip();
    }
    if (machine->ended)
        fail_msg("%s", machine->err);
}

Process *machine_start(const char *user, const char *script)
{
    return START("nsenter", test_printf("--mount=/proc/%d/ns/mnt", machine->pid),
                 test_printf("--net=/proc/%d/ns/net", machine->pid),
                 test_printf("--pid=/proc/%d/ns/pid_for_children", machine->pid), "chroot",
                 sandbox_path("root"), "setpriv", "--reuid", user, "--regid", user, "--init-groups",
                 "--reset-env", "bash", "-euo", "pipefail", "-c", test_printf("cd; %s", script));
}
