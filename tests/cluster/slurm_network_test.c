/* What becomes of a job when the controller, its runner's host or its node is out of reach. */
#include "tests/cluster/slurm.h"

static void a_restart_of_the_controller_costs_nothing(void **state)
{
    (void)state;
    watched_write("executor: slurm");
    Process *runner = START("rota", "run", "watched");
    WAIT_FOR(*watched_events());
    slurm_restart_controller();
    sandbox_write("finish", "");
    assert_exit(runner, 0);
    assert_string_equal(site_tries(), "1|hub|success|NULL");
}

static void a_cut_off_host_loses_its_job_before_its_lease(void **state)
{
    (void)state;
    const Host a = host_boot("a");
    const Host b = host_boot("b");
    sandbox_write("rota.yaml", SHORT_LEASE);
    watched_write("executor: slurm");
    START_ON(&a, "rota", "run", "watched");
    WAIT_FOR(*watched_events());
    host_cut(&a);
    site_outwait_leases();
    /* Nobody has told Slurm or the node anything. */
    assert_false(watched_is_alive());
    assert_string_equal(slurm_live_jobs(), "RUNNING\n");

    Process *successor = START_ON(&b, "rota", "tick");
    WAIT_FOR(!strstr(slurm_live_jobs(), "RUNNING"));
    host_mend(&a);
    assert_exit(successor, 0);
    watched_assert_retried();
    assert_contains(site_tries(), "2|b|success");
    host_crash(&a);
    host_crash(&b);
}

static Process *start_on_second_node(void)
{
    sandbox_write("rota.yaml", SHORT_LEASE);
    watched_write("executor: slurm\n    resources: {partition: second}");
    Process *runner = START("rota", "run", "watched");
    WAIT_FOR(*watched_events());
    host_cut(slurm_second_node());
    return runner;
}

static void a_silent_node_is_named(void **state)
{
    (void)state;
    Process *runner = start_on_second_node();
    WAIT_FOR(text_equal(slurm_live_jobs(), "COMPLETING\n"));
    assert_false(watched_is_alive());
    assert_string_equal(site_tries(), "1|hub|running|NULL");
    host_mend(slurm_second_node());
    assert_exit(runner, 0);
    watched_assert_retried();
    assert_contains(site_tries(), " on n2 stopped answering");
}

static void a_retry_waits_for_the_lease_of_a_lost_node(void **state)
{
    (void)state;
    Process *runner = start_on_second_node();
    RUN_OK("scontrol", "update", "NodeName=n2", "State=DOWN", "Reason=test");
    WAIT_FOR(site_shows("SELECT count(*) FROM rota.tries", "2"));
    assert_false(watched_is_alive());
    assert_contains(site_tries(), " on n2 lost its node");

    host_mend(slurm_second_node());
    RUN_OK("scontrol", "update", test_printf("JobId=%s", slurm_await_job("PENDING")),
           "Partition=all");
    assert_exit(runner, 0);
    watched_assert_retried();
}

int main(int argc, char **argv)
{
    slurm_isolate();
    test_select(argc, argv);
    const struct CMUnitTest tests[] = {
        SLURM_TEST(a_restart_of_the_controller_costs_nothing),
        SLURM_TEST(a_cut_off_host_loses_its_job_before_its_lease),
        SLURM_TEST(a_silent_node_is_named),
        SLURM_TEST(a_retry_waits_for_the_lease_of_a_lost_node), /* last, as n2 stays down */
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
