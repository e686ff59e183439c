/* The backlog's offers, against a model that goes through every run each time. */
#include "scheduler/runner/backlog.h"
#include "tests/support/test.h"

enum {
    RUNS = 40,
    NOW = 1000,
    NO_NEED = -1,
};

static const char *const pools[] = {NO_POOL, "p"};

typedef struct {
    OpenRun run;
    int64_t needs[2]; /* the priority in each of `pools`, or NO_NEED */
} Model;

static Model random_run(Random *random, int64_t id)
{
    static const Model demands[] = {
        {{.demand = {NULL, 2}}, {NO_NEED, NO_NEED}},
        {{.demand = {"{\"\":1}", 1}}, {1, NO_NEED}},
        {{.demand = {"{\"p\":3}", 3}}, {NO_NEED, 3}},
        {{.demand = {"{\"p\":1,\"\":2}", 2}}, {2, 1}},
    };
    static const RunState states[] = {RUN_QUEUED, RUN_QUEUED, RUN_RUNNING, RUN_SUCCESS};
    static const Timestamp wakes[] = {TIMESTAMP_NONE, TIMESTAMP_NONE, NOW - 1, NOW + 1};
    Model model = demands[random_between(random, 0, 3)];
    OpenRun *run = &model.run;
    run->id = id;
    run->dag = random_between(random, 0, 1) ? "a" : "b";
    run->state = states[random_between(random, 0, 3)];
    run->is_backfill = random_between(random, 0, 1);
    run->max_active_runs = random_between(random, 1, 8);
    run->is_held_elsewhere = run->state == RUN_RUNNING && random_between(random, 0, 1);
    run->reservation = random_between(random, 0, 4) ? RESERVED_BY_NONE : RESERVED_ELSEWHERE;
    run->queued_at = random_between(random, 1, 20);
    run->wake_at = run->state == RUN_QUEUED ? TIMESTAMP_NONE : wakes[random_between(random, 0, 3)];
    run->late_at = run->parked_at = TIMESTAMP_NONE;
    return model;
}

static bool is_held(const OpenRun *run)
{
    return run->is_held_here || run->is_held_elsewhere;
}

/* Returns the higher, the sooner the run should be offered in the pool; or -1 if it cannot be. */
static int64_t score(const Model *models, const Model *model, size_t pool)
{
    const OpenRun *run = &model->run;
    int64_t priority = model->needs[pool];
    if (!pool && (run->wake_at == TIMESTAMP_NONE ? !run->demand.pools : run->wake_at <= NOW))
        priority = MAX(priority, run->demand.priority);
    int64_t held = 0;
    int64_t ahead = 0;
    for (size_t i = 0; i < RUNS; i++) {
        const OpenRun *other = &models[i].run;
        if (!text_equal(other->dag, run->dag))
            continue;
        held += is_held(other);
        const bool is_earlier = other->queued_at * 100 + other->id < run->queued_at * 100 + run->id;
        ahead += other->is_backfill == run->is_backfill &&
                 (other->state == RUN_RUNNING || (other->state == RUN_QUEUED && is_earlier));
    }
    if (priority == NO_NEED || run->state == RUN_SUCCESS || is_held(run) || run->reservation ||
        (run->state == RUN_QUEUED && ahead >= run->max_active_runs))
        return -1;
    return ((priority * 100 - held) * 100 - run->queued_at) * 100 - run->id;
}

/* Returns the lane if it has an offer. */
static Lane *check_offer(Backlog *backlog, const Model *models, size_t pool)
{
    int64_t expected = 0;
    int64_t best = -1;
    for (size_t i = 0; i < RUNS; i++) {
        const int64_t points = score(models, &models[i], pool);
        expected = points > best ? models[i].run.id : expected;
        best = MAX(best, points);
    }
    Lane *found = NULL;
    for (size_t i = 0; i < backlog->lane_count; i++)
        if (text_equal(backlog->lanes[i].pool, pools[pool]) && backlog->lanes[i].offer)
            found = &backlog->lanes[i];
    assert_int_equal(found ? found->offer->id : 0, expected);
    return found;
}

static void each_offer_is_the_best_run_that_may_be_claimed(void **state)
{
    (void)state;
    Random random = {17};
    Backlog backlog = {.wants_any = true};
    Model models[RUNS];
    for (int64_t i = 0; i < RUNS; i++) {
        models[i] = random_run(&random, i + 1);
        backlog_put(&backlog, &models[i].run, NOW);
    }
    int64_t chosen = 0;
    for (int step = 0; step < 5000; step++) {
        Model *model = &models[random_between(&random, 0, RUNS - 1)];
        *model = random_run(&random, model->run.id);
        backlog_put(&backlog, &model->run, NOW);
        backlog_wake(&backlog, NOW, NOW, 0);
        backlog_find_offers(&backlog);
        Lane *lanes[] = {check_offer(&backlog, models, 0), check_offer(&backlog, models, 1)};
        if (step % 5 || !lanes[step % 2])
            continue;
        OpenRun *run = &models[backlog_choose(&backlog, lanes[step % 2], NOW).id - 1].run;
        run->state = RUN_RUNNING;
        run->is_held_here = true;
        chosen++;
    }
    assert_true(chosen > 500);
    backlog_clear(&backlog);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_offer_is_the_best_run_that_may_be_claimed),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
