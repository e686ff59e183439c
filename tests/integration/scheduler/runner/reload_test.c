/* SIGHUP, by which a daemon hands over to the program and the settings that are on disk. */
#include "tests/support/scheduler/long_task.h"

#include <signal.h>

static void reload(Process *daemon)
{
    const size_t before = count_in_text(sandbox_read(daemon->err_path), "reloaded as");
    process_signal(daemon, SIGHUP);
    WAIT_FOR(count_in_text(sandbox_read(daemon->err_path), "reloaded as") > before);
}

static void check_refused(Process *daemon, const char *cause)
{
    const char *runner = sql_text("SELECT id FROM rota.runners");
    process_signal(daemon, SIGHUP);
    WAIT_TO_HEAR(daemon, "the daemon is not reloaded");
    assert_contains(sandbox_read(daemon->err_path), cause);
    long_task_finish();
    assert_sql("SELECT id FROM rota.runners", runner);
}

/* Starts the daemon through the link "./rota", which the test can then point elsewhere. */
static Process *start_through_link(void)
{
    long_task_write("");
    RUN_OK("sh", "-c", "ln -s \"$(command -v rota)\" rota && rota trigger d");
    Process *daemon = START("./rota", "daemon");
    await_pid("pid");
    return daemon;
}

static void install_release(const char *script)
{
    sandbox_write("release", test_printf("#!/bin/sh\n%s\n", script));
    RUN_OK("sh", "-c", "chmod +x release && ln -sf release rota");
}

static const char *count_descriptors(const Process *daemon)
{
    return RUN_OK("sh", "-c", test_printf("ls /proc/%d/fd | wc -l", daemon->pid))->out;
}

static void a_task_runs_on_through_reloads_under_one_process_id(void **state)
{
    (void)state;
    long_task_write("");
    Process *daemon = long_task_start("daemon");
    for (int i = 0; i < 3; i++)
        reload(daemon);
    assert_int_equal(sql_int("SELECT pid FROM rota.runners"), daemon->pid);
    long_task_finish();
    assert_lacks(sandbox_read(daemon->err_path), "has died");
    WAIT_FOR(RUN("test", "-e", test_printf("/proc/%d", await_pid("supervisor")))->status);
}

static void a_reload_is_not_forgotten_when_the_lease_is_lost_meanwhile(void **state)
{
    (void)state;
    long_task_write("");
    Process *daemon = long_task_start("daemon");
    process_signal(daemon, SIGSTOP);
    sql_exec("DELETE FROM rota.runners; NOTIFY rota");
    process_signal(daemon, SIGHUP);
    process_signal(daemon, SIGCONT);
    WAIT_TO_HEAR(daemon, "reloaded as");
}

static void reloads_leak_no_descriptor(void **state)
{
    (void)state;
    long_task_write("");
    Process *daemon = long_task_start("daemon");
    const char *before = count_descriptors(daemon);
    for (int i = 0; i < 3; i++)
        reload(daemon);
    WAIT_FOR(text_equal(count_descriptors(daemon), before));
}

static void a_reload_brings_in_settings_that_would_need_a_restart(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "parallelism: 1\n");
    long_task_write("");
    write_dag("other", "tasks: {a: {command: ['true']}}\n");
    Process *daemon = long_task_start("daemon");
    RUN_OK("rota", "trigger", "other");
    sandbox_write("rota.yaml", "parallelism: 2\n");
    reload(daemon);
    WAIT_FOR(text_equal(run_states(), "running success"));
    long_task_finish();
}

static void a_reload_runs_the_program_that_is_now_on_disk(void **state)
{
    (void)state;
    Process *daemon = start_through_link();
    install_release("echo $$ >>started; exec rota \"$@\"");
    reload(daemon);
    assert_contains(sandbox_read("started"), test_printf("\n%d\n", daemon->pid));
    long_task_finish();
}

static void a_broken_program_does_not_replace_the_daemon(void **state)
{
    (void)state;
    Process *daemon = start_through_link();
    install_release("echo 'libpq.so.9 is missing'");
    check_refused(daemon, "./rota cannot take over:\nlibpq.so.9 is missing");
}

static void broken_settings_do_not_replace_the_daemon(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "parallelism: 2\n");
    long_task_write("");
    Process *daemon = long_task_start("daemon");
    sandbox_write("rota.yaml", "paralelism: 3\n");
    check_refused(daemon, "cannot take over:\nrota: error: ");
}

static void a_reload_into_another_database_is_refused_and_leaves_that_alone(void **state)
{
    (void)state;
    Process *daemon = start_through_link();
    const char *other = server_new_database();
    install_release(test_printf("exec rota \"$@\" --database '%s'", other));
    check_refused(daemon, "the settings now name another database");
    assert_string_equal(sql_text_on(server_connect(other), "SELECT to_regnamespace('rota')"),
                        "NULL");
}

static void a_reload_into_another_state_folder_is_refused(void **state)
{
    (void)state;
    Process *daemon = start_through_link();
    install_release("exec rota \"$@\" --state-dir elsewhere");
    check_refused(daemon, "the settings now name another state folder");
}

static void the_lease_is_kept_while_a_slow_program_is_tried(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 2s\n");
    Process *daemon = start_through_link();
    install_release(GATE("tried") "; exec rota \"$@\"");
    process_signal(daemon, SIGHUP);
    WAIT_TO_HEAR(daemon, "reloading");
    const char *lease = sql_text("SELECT lease_until FROM rota.runners");
    WAIT_FOR(sql_int("SELECT (now() > '%s')::int", lease));
    open_gate("tried");
    WAIT_TO_HEAR(daemon, "reloaded as");
    long_task_finish();
}

static void a_daemon_that_meets_a_newer_schema_hands_over_by_itself(void **state)
{
    (void)state;
    Process *daemon = start_through_link();
    /* This stands for a release that knows the newer schema. */
    install_release(
        "psql -Xq \"$ROTA_DATABASE_URL\" -c 'DELETE FROM rota.migrations WHERE version = 99'\n"
        "exec rota \"$@\"");
    sql_exec("INSERT INTO rota.migrations VALUES (99); UPDATE rota.runners SET commits = -2; "
             "NOTIFY rota");
    WAIT_TO_HEAR(daemon, "reloaded as");
    long_task_finish();
}

static void sigterm_after_a_reload_stops_the_adopted_task(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "shutdown_grace: 0s\n");
    long_task_write("");
    Process *daemon = long_task_start("daemon");
    reload(daemon);
    process_signal(daemon, SIGTERM);
    assert_exit(daemon, 0);
    assert_false(is_alive(await_pid("pid")));
    assert_sql("SELECT cause FROM rota.tries", "stopped: its runner was shut down");
}

static void a_child_that_the_daemon_inherited_does_not_stay_a_zombie(void **state)
{
    (void)state;
    long_task_write("");
    Process *daemon = START("sh", "-c", "./gate stray & echo $! >stray_pid; exec rota daemon");
    WAIT_TO_HEAR(daemon, "following");
    open_gate("stray");
    WAIT_FOR(RUN("test", "-e", test_printf("/proc/%d", await_pid("stray_pid")))->status);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_task_runs_on_through_reloads_under_one_process_id),
        SERVER_TEST(a_reload_is_not_forgotten_when_the_lease_is_lost_meanwhile),
        SERVER_TEST(reloads_leak_no_descriptor),
        SERVER_TEST(a_reload_brings_in_settings_that_would_need_a_restart),
        SERVER_TEST(a_reload_runs_the_program_that_is_now_on_disk),
        SERVER_TEST(a_broken_program_does_not_replace_the_daemon),
        SERVER_TEST(broken_settings_do_not_replace_the_daemon),
        SERVER_TEST(a_reload_into_another_database_is_refused_and_leaves_that_alone),
        SERVER_TEST(a_reload_into_another_state_folder_is_refused),
        SERVER_TEST(the_lease_is_kept_while_a_slow_program_is_tried),
        SERVER_TEST(a_daemon_that_meets_a_newer_schema_hands_over_by_itself),
        SERVER_TEST(sigterm_after_a_reload_stops_the_adopted_task),
        SERVER_TEST(a_child_that_the_daemon_inherited_does_not_stay_a_zombie),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
