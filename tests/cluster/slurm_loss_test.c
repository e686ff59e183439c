/* What becomes of a job when its runner dies. */
#include "tests/cluster/slurm.h"

#include "common/base/file.h"

#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

static void a_killed_runner_takes_its_job_with_it(void **state)
{
    (void)state;
    watched_write("executor: slurm");
    Process *runner = START("rota", "run", "watched");
    WAIT_FOR(*watched_events());
    process_signal(runner, SIGKILL);
    WAIT_FOR(!watched_is_alive() && !*slurm_live_jobs());
    WAIT_FOR(RUN_OK("rota", "tick") && site_shows("SELECT state FROM rota.runs", "success"));
    watched_assert_retried();
    assert_contains(site_tries(), "lost: its runner died");
}

static void a_running_job_is_adopted_by_the_next_tick(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 8s\n");
    watched_write("executor: slurm");
    RUN_OK("rota", "trigger", "watched");
    Process *tick = START("rota", "tick");
    WAIT_FOR(*watched_events());
    process_signal(tick, SIGKILL);
    process_wait(tick);
    const char *old_lease = sql_text("SELECT lease_until FROM rota.runners");
    Process *heir = START("rota", "tick");
    WAIT_FOR(sql_int("SELECT (now() > '%s')::int", old_lease));
    sandbox_write("finish", "");
    assert_contains(assert_exit(heir, 0)->err, "work is adopted");
    assert_string_equal(watched_events(), "1\n");
    assert_sql("SELECT number, state FROM rota.tries", "1|success");
}

static void a_queued_job_keeps_its_place_through_a_reload(void **state)
{
    (void)state;
    watched_write("executor: slurm\n    resources: {partition: closed}");
    sandbox_write("finish", "");
    RUN_OK("rota", "trigger", "watched");
    Process *daemon = START("rota", "daemon");
    const char *job = slurm_await_job("PENDING");
    process_signal(daemon, SIGHUP);
    WAIT_FOR(strstr(sandbox_read(daemon->err_path), "work is adopted"));
    RUN_OK("scontrol", "update", test_printf("JobId=%s", job), "Partition=all");
    WAIT_FOR(site_shows("SELECT state FROM rota.runs", "success"));
    assert_sql("SELECT number, slurm_job FROM rota.tries", test_printf("1|%s", job));
}

static void a_job_that_nobody_adopts_is_cancelled(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", SHORT_LEASE);
    watched_write("executor: slurm");
    RUN_OK("rota", "trigger", "watched");
    Process *tick = START("rota", "tick");
    WAIT_FOR(*watched_events());
    process_signal(tick, SIGKILL);
    WAIT_FOR(!watched_is_alive() && !*slurm_live_jobs());
    WAIT_FOR(RUN_OK("rota", "tick") && site_shows("SELECT state FROM rota.runs", "success"));
    watched_assert_retried();
}

static void a_killed_supervisor_is_replaced(void **state)
{
    (void)state;
    watched_write("executor: slurm");
    Process *runner = START("rota", "run", "watched");
    WAIT_FOR(*watched_events());
    const char *children =
        RUN_OK("cat", test_printf("/proc/%d/task/%d/children", runner->pid, runner->pid))->out;
    const pid_t supervisor = (pid_t)strtol(children, NULL, 10);
    assert_true(supervisor > 0);
    kill(supervisor, SIGKILL);
    assert_exit(runner, 0);
    watched_assert_retried();
    assert_contains(site_tries(), "lost: its supervisor died");
}

/* The kills come at seeded moments, from before the submission to after the result. */
static void a_runner_may_be_killed_at_any_point(void **state)
{
    (void)state;
    sandbox_write(
        "dags/many.yaml",
        "tasks:\n"
        "  work:\n"
        "    executor: slurm\n"
        "    for_each: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16]\n"
        "    retries: 100\n"
        "    retry_delay: 0s\n"
        "    env: {ITEM: '{{ item }}'}\n"
        "    shell: flock --nonblock $ITEM.lock sleep 0.3 || [[ $? != 1 ]] || >overlap\n");
    RUN_OK("rota", "trigger", "many");
    Random random = {10};
    int adoptions = 0;
    for (int i = 0; i < 12; i++) {
        const int64_t tries = sql_int("SELECT count(*) FROM rota.tries");
        Process *runner = START("rota", "tick", "--parallelism", "3");
        WAIT_FOR(sql_int("SELECT count(*) FROM rota.tries") > tries || process_has_ended(runner));
        usleep((useconds_t)(pow(random_fraction(&random), 2) * 600 * MILLISECOND));
        process_signal(runner, SIGKILL);
        adoptions += strstr(process_wait(runner)->err, "is adopted") != NULL;
    }
    WAIT_FOR(RUN_OK("rota", "tick") && site_shows("SELECT state FROM rota.runs", "success"));
    assert_false(file_exists("dags/overlap"));
    assert_true(adoptions > 0);
}

static void a_job_that_was_never_recorded_is_found(void **state)
{
    (void)state;
    const Host a = host_boot("a");
    const Host b = host_boot("b");
    sandbox_write("rota.yaml", SHORT_LEASE);
    watched_write("executor: slurm\n    resources: {partition: closed}");
    /* The runner freezes just before the real srun submits. */
    sandbox_write("bin/srun", "#!/bin/sh\n"
                              "kill -STOP $(cut -d' ' -f4 /proc/$PPID/stat)\n"
                              "exec /usr/bin/srun \"$@\"\n");
    assert_int_equal(chmod("bin/srun", 0755), 0);
    START_ON(&a, "env", test_printf("PATH=%s:%s", sandbox_path("bin"), getenv("PATH")), "rota",
             "run", "watched");
    const char *orphan = slurm_await_job("PENDING");
    host_crash(&a);
    site_outwait_leases();
    assert_sql("SELECT state, slurm_job FROM rota.tries", "queued|NULL");
    assert_string_equal(slurm_live_jobs(), "PENDING\n");

    Process *successor = START_ON(&b, "rota", "tick");
    WAIT_FOR(site_shows("SELECT count(slurm_job) FROM rota.tries WHERE number = 2", "1"));
    assert_string_equal(RUN_OK("squeue", "-h", "-t", "all", "-j", orphan, "-o", "%T")->out,
                        "CANCELLED\n");
    RUN_OK("scontrol", "update", test_printf("JobId=%s", slurm_await_job("PENDING")),
           "Partition=all");
    assert_exit(successor, 0);
    assert_string_equal(watched_events(), "2\n");
    host_crash(&b);
}

static void nothing_is_retried_until_slurm_confirms(void **state)
{
    (void)state;
    watched_write("executor: slurm");
    Process *runner = START("rota", "run", "watched");
    WAIT_FOR(*watched_events());
    process_signal(runner, SIGKILL);

    /* The next runners look for the controller where nothing listens. The first is killed. */
    const char *right = sandbox_read(getenv("SLURM_CONF"));
    const char *variable = test_printf("SLURM_CONF=%s", sandbox_path("slurm.conf"));
    sandbox_write("slurm.conf", test_printf("%sSlurmctldPort=6900\n", right));
    runner = START("env", variable, "rota", "daemon");
    WAIT_FOR(strstr(RUN_OK("rota", "status", "watched")->out,
                    "waits to see its Slurm job gone: squeue: "));
    process_signal(runner, SIGKILL);
    runner = START("env", variable, "rota", "daemon");
    WAIT_FOR(strstr(sandbox_read(runner->err_path), "waits to see its Slurm job gone"));
    assert_string_equal(site_tries(), "1|hub|running|NULL");

    sandbox_write("slurm.conf", right);
    WAIT_FOR(site_shows("SELECT state FROM rota.runs", "success"));
    watched_assert_retried();
}

int main(int argc, char **argv)
{
    slurm_isolate();
    test_select(argc, argv);
    const struct CMUnitTest tests[] = {
        SLURM_TEST(a_killed_runner_takes_its_job_with_it),
        SLURM_TEST(a_running_job_is_adopted_by_the_next_tick),
        SLURM_TEST(a_queued_job_keeps_its_place_through_a_reload),
        SLURM_TEST(a_job_that_nobody_adopts_is_cancelled),
        SLURM_TEST(a_killed_supervisor_is_replaced),
        SLURM_TEST(a_runner_may_be_killed_at_any_point),
        SLURM_TEST(a_job_that_was_never_recorded_is_found),
        SLURM_TEST(nothing_is_retried_until_slurm_confirms),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
