/* The shipped units under a real systemd, on a throwaway machine. */
#include "tests/package/machine.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define SYSTEMD_TEST(test) cmocka_unit_test_setup_teardown(test, sandbox_setup, shut_down)

static const char *control_group;

static bool holds(const char *script)
{
    return process_wait(machine_start("rota", test_printf("cd /; %s", script)))->status == 0;
}

static void make_control_group(void)
{
    const char *mount = RUN("findmnt", "-nft", "cgroup2", "-o", "TARGET")->out;
    const char *own = RUN("sed", "-n", "s/^0:://p", "/proc/self/cgroup")->out;
    const char *path = test_printf("%.*s%.*s/rota-test-%d", (int)strcspn(mount, "\n"), mount,
                                   (int)strcspn(own, "\n"), own, getpid());
    if (!*mount || mkdir(path, 0755) != 0) {
        fputs("this needs root, and a control group of version 2\n", stderr);
        skip();
    }
    control_group = path;
}

static int shut_down(void **state)
{
    process_end_all();
    if (control_group)
        WAIT_FOR(!RUN("find", control_group, "-depth", "-type", "d", "-delete")->status);
    control_group = NULL;
    return sandbox_teardown(state);
}

/* Returns once a task without retries is running under the unit, with a file open in its /tmp. */
static void start_task(const char *unit)
{
    make_control_group();
    machine_boot(control_group);
    WAIT_FOR(!process_wait(machine_start("root", "systemctl is-active idle.target"))->status);
    AS_ROOT(INSTALL_DEB "; rota init --dir /etc/rota; cd /etc/rota; rm dags/*;"
                        "echo 'shutdown_grace: 0s' >>rota.yaml;"
                        "echo 'tasks: {work: {shell: \"f=$(mktemp); echo kept >$f; echo $$ >>~/pid;"
                        " until [ -e ~/go ]; do sleep 0.05; done; cat $f; mktemp\"}}' >dags/d.yaml;"
                        "mkdir /etc/systemd/system/rota-daemon.service.d; cd $_;"
                        "printf '[Service]\\nRestartSec=1s\\n' >quick.conf;"
                        "systemctl daemon-reload; systemctl start rota-db || ! journalctl");
    AS_SERVICE("rota trigger d");
    AS_ROOT(test_printf("systemctl start %s", unit));
    WAIT_FOR(holds("test -s ~/pid"));
}

static const char *main_pid(const char *unit)
{
    return AS_ROOT(test_printf("systemctl show -p MainPID --value %s", unit))->out;
}

static void wait_for_adoption(int count)
{
    const char *script = test_printf("(($(journalctl | grep -c 'work is adopted') == %d))", count);
    WAIT_FOR(!process_wait(machine_start("root", script))->status);
}

static void finish_task(void)
{
    AS_SERVICE("touch ~/go");
    WAIT_FOR(holds("[[ $(rota status d) =~ d\\ #1\\ +(success|failed) ]]"));
    assert_contains(AS_SERVICE("rota status d")->out, "d #1  success");
    assert_contains(AS_SERVICE("rota logs d")->out, "kept\n/tmp/tmp.");
    assert_string_equal(AS_SERVICE("wc -l <~/pid")->out, "1\n");
}

static void a_task_survives_a_crash_of_the_daemon_with_its_files(void **state)
{
    (void)state;
    start_task("rota-daemon");
    AS_ROOT("systemctl kill --kill-who=main --signal=KILL rota-daemon");
    wait_for_adoption(1);
    finish_task();
}

static void a_task_survives_a_crash_of_a_tick_with_its_files(void **state)
{
    (void)state;
    start_task("rota-tick");
    AS_ROOT("systemctl kill --kill-who=main --signal=KILL rota-tick");
    WAIT_FOR(!process_wait(machine_start("root", "systemctl is-failed rota-tick"))->status);
    AS_ROOT("systemctl start rota-tick");
    wait_for_adoption(1);
    finish_task();
}

static void a_reload_and_an_upgrade_keep_the_daemon_with_its_task(void **state)
{
    (void)state;
    start_task("rota-daemon");
    const char *pid = main_pid("rota-daemon");
    AS_ROOT("systemctl reload rota-daemon");
    wait_for_adoption(1);
    AS_ROOT(INSTALL_DEB);
    wait_for_adoption(2);
    assert_string_equal(main_pid("rota-daemon"), pid);
    const char *program = test_printf("readlink /proc/%.*s/exe", (int)strcspn(pid, "\n"), pid);
    assert_lacks(AS_ROOT(program)->out, "(deleted)");
    finish_task();
}

static void check_task_has_ended(void)
{
    assert_false(holds("kill -0 $(<~/pid)"));
    assert_contains(AS_SERVICE("rota status d")->out, "its runner was shut down");
}

static void a_restart_ends_a_task_that_was_adopted(void **state)
{
    (void)state;
    start_task("rota-daemon");
    AS_ROOT("systemctl kill --kill-who=main --signal=KILL rota-daemon");
    wait_for_adoption(1);
    AS_ROOT("systemctl restart rota-daemon");
    check_task_has_ended();
}

static void stopping_a_tick_ends_its_task_but_not_the_private_cluster(void **state)
{
    (void)state;
    start_task("rota-tick");
    static const char ask[] = "cd /; rota db psql -- -Atc 'select pg_postmaster_start_time()'";
    const char *started = AS("rota", ask)->out;
    AS_ROOT("systemctl stop rota-tick");
    check_task_has_ended();
    assert_string_equal(AS("rota", ask)->out, started);
    assert_contains(AS_ROOT("rota doctor")->out, "sudo -u rota rota doctor");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SYSTEMD_TEST(a_task_survives_a_crash_of_the_daemon_with_its_files),
        SYSTEMD_TEST(a_task_survives_a_crash_of_a_tick_with_its_files),
        SYSTEMD_TEST(a_reload_and_an_upgrade_keep_the_daemon_with_its_task),
        SYSTEMD_TEST(a_restart_ends_a_task_that_was_adopted),
        SYSTEMD_TEST(stopping_a_tick_ends_its_task_but_not_the_private_cluster),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
