#include "tests/cluster/slurm.h"

#include "common/base/file.h"

#include <signal.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static Host nodes[2];
static pid_t controller;

static const char *in_folder(const char *name)
{
    return test_printf("%s/slurm/%s", sandbox_root(), name);
}

void slurm_isolate(void)
{
    if (!file_exists("/usr/sbin/slurmctld")) {
        puts("SKIPPED: Slurm is not installed; ./dev test-cluster installs it");
        exit(SKIP_CODE);
    }
    for (size_t i = 0; environ[i];) {
        if (text_starts_with(environ[i], "SLURM"))
            unsetenv(arena_strndup(test_arena(), environ[i], strcspn(environ[i], "=")));
        else
            i++;
    }
    hosts_isolate();
}

static void start_munge(void)
{
    char key[128];
    assert_int_equal(getrandom(key, sizeof key, 0), sizeof key);
    sandbox_write_bytes(in_folder("key"), key, sizeof key);
    assert_int_equal(chmod(in_folder("key"), 0400), 0);
    host_start_daemon(NULL, in_folder("munge.log"),
                      ARGV("munged", "--foreground", "--force", "--key-file", in_folder("key"),
                           "--socket", in_folder("munge"), "--pid-file", in_folder("munge.pid"),
                           "--seed-file", in_folder("seed")));
    WAIT_FOR(file_exists(in_folder("munge.pid")));
}

static void write_configuration(void)
{
    Buf text = {0};
    buf_printf(&text,
               "AuthInfo=socket=%s\nStateSaveLocation=%s\nSlurmdSpoolDir=%s\n"
               "SlurmctldPidFile=%s\nSlurmdPidFile=%s\n",
               in_folder("munge"), in_folder("state"), in_folder("%n"), in_folder("slurmctld.pid"),
               in_folder("%n.pid"));
    buf_add(&text, "ClusterName=test\nSlurmctldHost=hub(" HUB_ADDRESS ")\nSlurmUser=root\n"
                   "ProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nMpiDefault=none\n"
                   "SelectType=select/cons_tres\nSelectTypeParameters=CR_CPU\n"
                   "SlurmdParameters=config_overrides\nReturnToService=2\nMessageTimeout=4\n"
                   "KillWait=2\nSchedulerParameters=sched_interval=1,batch_sched_delay=0\n");
    for (size_t i = 0; i < ARRAY_LEN(nodes); i++)
        buf_printf(&text, "NodeName=%s NodeAddr=127.1.0.%d CPUs=4 RealMemory=16000\n",
                   nodes[i].name, nodes[i].number);
    buf_add(&text, "PartitionName=all Nodes=n1,n2 Default=YES\nPartitionName=second Nodes=n2\n"
                   "PartitionName=closed Nodes=n1 State=DOWN\n");
    sandbox_write(in_folder("slurm.conf"), text.data);
    buf_free(&text);
    setenv("SLURM_CONF", in_folder("slurm.conf"), 1);
}

static void start_controller(void)
{
    controller = host_start_daemon(NULL, in_folder("slurmctld.log"), ARGV("slurmctld", "-D"));
    WAIT_FOR(RUN("scontrol", "ping")->status == 0);
}

void slurm_restart_controller(void)
{
    kill(controller, SIGTERM);
    waitpid(controller, NULL, 0);
    start_controller();
}

static void start_slurm(void)
{
    nodes[0] = host_boot("n1");
    nodes[1] = host_boot("n2");
    start_munge();
    write_configuration();
    start_controller();
    for (size_t i = 0; i < ARRAY_LEN(nodes); i++)
        host_start_daemon(&nodes[i], in_folder(test_printf("%s.log", nodes[i].name)),
                          ARGV("slurmd", "-D", "-N", nodes[i].name));
}

int slurm_setup(void **state)
{
    site_setup(state);
    if (!controller)
        start_slurm();
    WAIT_FOR(text_equal(RUN("sinfo", "-h", "-p", "all", "-o", "%D %t")->out, "2 idle\n"));
    return 0;
}

int slurm_teardown(void **state)
{
    WAIT_FOR(!*slurm_live_jobs());
    return server_teardown(state);
}

const Host *slurm_second_node(void)
{
    return &nodes[1];
}

const char *slurm_live_jobs(void)
{
    return RUN_OK("squeue", "-h", "-o", "%T")->out;
}

const char *slurm_await_job(const char *state)
{
    const char *id = NULL;
    WAIT_FOR(*(id = RUN_OK("squeue", "-h", "-t", state, "-o", "%A")->out));
    return arena_strndup(test_arena(), id, strcspn(id, "\n"));
}
