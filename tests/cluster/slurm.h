/*
 * A real Slurm. The controller is on the test's own host, and the nodes n1 and n2, with 4 CPUs
 * each, are hosts. The partitions are "all", "second" (n2 alone) and "closed", which starts no job.
 */
#pragma once

#include "tests/cluster/site.h"

/* A SITE_TEST that starts Slurm on first use, and fails if it leaves a job behind. */
#define SLURM_TEST(test) cmocka_unit_test_setup_teardown(test, slurm_setup, slurm_teardown)
int slurm_setup(void **state);
int slurm_teardown(void **state);

/* Call this first in main(), in place of hosts_isolate(). It skips if Slurm is not installed. */
void slurm_isolate(void);

const Host *slurm_second_node(void);
void slurm_restart_controller(void);

/* Returns the states of the jobs that have not ended, one on each line. */
const char *slurm_live_jobs(void);

/* Waits until a job is in `state`, and returns its id. */
const char *slurm_await_job(const char *state);
