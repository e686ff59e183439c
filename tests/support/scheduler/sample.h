/* Runs for the tests of status, metrics and the page to look at. */
#pragma once

#include "tests/support/scheduler/dags.h"

/*
 * Runs "apples" once, and then "orders" twice. The second run of "orders" fails in both tries of
 * its task "load". The DAG "unused" has a schedule and no runs.
 */
void sample_make_history(void);

/*
 * Runs the daily DAG "nightly" for 2026-03-09, which fails, and then backfills two days of 2020,
 * which succeed. Its task "load" succeeds for any date once the gate "mended" is open.
 */
void sample_fail_then_backfill(void);

/* Starts a run of "live", whose task "slow" runs until the test ends while the others wait. */
void sample_start_waiting_run(void);
