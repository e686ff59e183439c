/*
 * Runs random DAGs under several runners, through kills, freezes, reloads, outages and shortages.
 * The tasks write what they do to a trace, which is checked after each round of faults. The parts
 * are in soak/. ROTA_TEST_FAULTS and ROTA_TEST_SEED choose the length and the seed.
 */
#include "tests/integration/scheduler/runner/soak/checks.h"
#include "tests/integration/scheduler/runner/soak/faults.h"
#include "tests/integration/scheduler/runner/soak/footprint.h"
#include "tests/integration/scheduler/runner/soak/tally.h"
#include "tests/integration/scheduler/runner/soak/work.h"

#include <inttypes.h>
#include <unistd.h>

#define LONGEST_PAUSE (60 * MILLISECOND)
#define STALL (2 * MINUTE)

enum {
    SHORT_SOAK = 80, /* faults */
    RUNS_FOR_OTHERS = 8,
    MOST_RUNS = 30,
    MOST_EXTRA_ROUNDS = 15,
};

typedef struct {
    Fleet fleet;
    Faults faults;
    Random dags;
} Soak;

static int64_t setting(const char *name, int64_t fallback)
{
    return getenv(name) ? strtoll(getenv(name), NULL, 10) : fallback;
}

/* Lets a random moment pass, which is what makes the next fault fall where it may. */
static void pass_time(Soak *soak, Duration last_progress)
{
    if (clock_monotonic() > last_progress + STALL) {
        fleet_read_logs(&soak->fleet);
        checks_fail("the runs have stalled");
    }
    fleet_keep_going(&soak->fleet);
    usleep((useconds_t)random_between(&soak->faults.random, MILLISECOND, LONGEST_PAUSE));
    checks_watch_leases();
}

/* Runs drift to the survivor, which inherits but never dies, so the others need new ones. */
static bool needs_work(const Soak *soak)
{
    const int64_t unfinished = work_count_unfinished();
    const pid_t survivor = soak->fleet.members[FLEET_SURVIVOR].process->pid;
    return unfinished < MOST_RUNS && unfinished - work_count_held(survivor) < RUNS_FOR_OTHERS;
}

static void run_round(Soak *soak, int64_t fault_count)
{
    Faults *faults = &soak->faults;
    checks_begin_round();
    faults_shuffle(faults, (size_t)MIN(fault_count, (int64_t)FAULTS_MOST_IN_DECK));
    Duration last_fault = clock_monotonic();
    while (faults->dealt < faults->deck_size) {
        if (needs_work(soak))
            work_add_dag(&soak->dags);
        pass_time(soak, last_fault);
        faults_lift(faults);
        if (faults_deal(faults))
            last_fault = clock_monotonic();
    }
    while (faults_lift(faults) || work_count_unfinished())
        pass_time(soak, last_fault);
    fleet_read_logs(&soak->fleet);
    checks_end_round();
    work_clear();
}

/* Until the survivor has run something, it has not set up all that it needs. */
static void warm_up(Soak *soak)
{
    work_clear();
    work_add_dag(&soak->dags);
    WAIT_FOR(!work_count_unfinished());
    work_clear();
}

static bool has_every_fault_bitten(void)
{
    return fleet_has_felt_every_fault() && tally_get(TALLY_WORK, "adoptions of a try") &&
           tally_get(TALLY_LOST, NULL);
}

static void promises_hold_through_every_kind_of_fault(void **state)
{
    (void)state;
    const int64_t wanted = setting("ROTA_TEST_FAULTS", SHORT_SOAK);
    const int64_t seed = setting("ROTA_TEST_SEED", 1);
    print_message("The seed is %" PRId64 ", and the full disk is %s.\n", seed,
                  host_describe_disk());
    Random seeds = {(uint64_t)seed};
    Soak soak = {.faults.fleet = &soak.fleet};
    soak.dags.state = random_next(&seeds);
    soak.faults.shuffling.state = random_next(&seeds);
    soak.faults.random.state = random_next(&seeds);

    sandbox_write("dags/.keep", "");
    fleet_start(&soak.fleet);
    checks_install();
    warm_up(&soak);
    const Process *survivor = soak.fleet.members[FLEET_SURVIVOR].process;
    const Footprint before = footprint_measure(survivor);

    const Duration began = clock_monotonic();
    run_round(&soak, wanted);
    const Footprint after_one_round = footprint_measure(survivor);
    for (int64_t done = 0; (done = tally_get(TALLY_FAULTS, NULL)) < wanted;) {
        print_message("%" PRId64 " faults so far\n", done);
        run_round(&soak, wanted - done);
    }
    /* In a short soak, chance may have it that some kind of fault met no work. */
    for (int i = 0; i < MOST_EXTRA_ROUNDS && !has_every_fault_bitten(); i++)
        run_round(&soak, SHORT_SOAK / 2);

    print_message("%" PRId64 " faults took %s.\n", tally_get(TALLY_FAULTS, NULL),
                  duration_format(clock_monotonic() - began).text);
    tally_print();
    assert_true(has_every_fault_bitten());
    footprint_compare(before, after_one_round, footprint_measure(survivor));
    fleet_stop_survivor(&soak.fleet);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test_setup_teardown(
        promises_hold_through_every_kind_of_fault, host_setup, host_teardown)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
