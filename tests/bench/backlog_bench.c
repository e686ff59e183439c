/* How fast tasks start while 30,000 runs wait, beside the rate with 300. */
#include "tests/support/bench.h"
#include "tests/support/scheduler/backlogs.h"

#include <signal.h>
#include <unistd.h>

enum {
    SHORT_QUEUE = 300,
    LONG_QUEUE = 30000,
    STARTS = 1500,
    STARTS_BESIDE_SNAPSHOT = 5000, /* Dead rows need time to pile up. */
    STARTS_TIMED = 1000,
    UNLIMITED = 100000,
};

typedef struct {
    BacklogShape shape;
    const char *command;
    int runners;
    bool has_snapshot;
} Situation;

typedef struct {
    double rate;  /* starts a second */
    double delay; /* the seconds until the first */
} Measurement;

static int64_t count_starts(void)
{
    return sql_int("SELECT count(*) FROM rota.tries");
}

static void check_results(const BacklogShape *shape)
{
    assert_sql("SELECT count(*) FROM rota.tries WHERE number > 1 OR state = 'failed'", "0");
    assert_sql("SELECT count(*) FROM (SELECT started_at < lag(ended_at) OVER (ORDER BY started_at)"
               " AS overlaps FROM rota.tries WHERE task = 't') t"
               " WHERE t.overlaps AND EXISTS (SELECT FROM rota.definitions"
               " WHERE definition ~ 'pool\\W+one')",
               "0");
    assert_in_range(sql_int("SELECT max(active) FROM (SELECT sum(step) OVER (PARTITION BY dag"
                            " ORDER BY at, step) AS active FROM rota.runs,"
                            " LATERAL (VALUES (started_at, 1), (ended_at, -1)) AS steps (at, step)"
                            " WHERE started_at IS NOT NULL) counts"),
                    1, shape->max_active_runs);
}

static Measurement measure(const Situation *situation, int count, int starts)
{
    backlog_write(&situation->shape, count);
    sql_exec("CHECKPOINT");
    Db *snapshot = situation->has_snapshot ? hold_old_snapshot() : NULL;
    const double began = sql_double("SELECT extract(epoch FROM clock_timestamp())");
    Process *runners[2];
    for (int i = 0; i < situation->runners; i++)
        runners[i] = backlog_start(&situation->shape, count, situation->command);
    for (int64_t seen = 0; seen < starts; seen = count_starts()) {
        WAIT_FOR(count_starts() > seen);
        usleep(200 * 1000); /* Looking more often would slow what is measured. */
    }
    for (int i = 0; i < situation->runners; i++) {
        if (!process_has_ended(runners[i]))
            process_signal(runners[i], SIGTERM);
        process_wait(runners[i]);
    }
    if (snapshot)
        sql_exec_on(snapshot, "COMMIT");
    check_results(&situation->shape);

    const int timed = MIN(starts, STARTS_TIMED);
    return (Measurement){
        sql_double("SELECT (count(*) - 1) / extract(epoch FROM max(started_at) - min(started_at))"
                   " FROM (SELECT started_at FROM rota.tries ORDER BY 1 OFFSET %d LIMIT %d) timed",
                   starts - timed, timed),
        sql_double("SELECT extract(epoch FROM min(started_at)) FROM rota.tries") - began,
    };
}

static void compare(const Situation *situation)
{
    const Measurement few = measure(situation, SHORT_QUEUE, SHORT_QUEUE);
    const Measurement many =
        measure(situation, LONG_QUEUE, situation->has_snapshot ? STARTS_BESIDE_SNAPSHOT : STARTS);
    const double ratio = many.rate / few.rate;
    bench_report(situation->shape.name,
                 "%.0f a second, %.2fx the %.0f of 300 (target 0.5x: %s); first after %.2f s",
                 many.rate, ratio, few.rate, bench_verdict(ratio >= 0.5), many.delay);
}

static void catch_up(void **state)
{
    (void)state;
    compare(
        &(Situation){{"catch-up on a pool", BACKLOG_CATCHUP, UNLIMITED, POOLED_TASK}, "tick", 1});
    compare(&(Situation){
        {"2,000 DAGs catch up on one pool", BACKLOG_CATCHUP, 16, POOLED_TASK, 15}, "daemon", 1});
}

static void triggered(void **state)
{
    (void)state;
    compare(&(Situation){{"triggered, 2 at a time", BACKLOG_TRIGGERED, 2, FREE_TASK}, "daemon", 1});
    compare(
        &(Situation){{"triggered, no limit", BACKLOG_TRIGGERED, UNLIMITED, FREE_TASK}, "tick", 1});
    compare(&(Situation){
        {"triggered, second task on a pool", BACKLOG_TRIGGERED, UNLIMITED, FREE_THEN_POOLED},
        "tick",
        1});
    compare(&(Situation){
        {"triggered, 2,000 DAGs, one pool, two daemons", BACKLOG_TRIGGERED, 16, POOLED_TASK, 15},
        "daemon",
        2});
}

static void backfill(void **state)
{
    (void)state;
    compare(&(Situation){{"backfill on a pool", BACKLOG_BACKFILL, 16, POOLED_TASK}, NULL, 1});
}

static void old_snapshot(void **state)
{
    (void)state;
    compare(&(Situation){
        {"old snapshot: catch-up, 2 at a time", BACKLOG_CATCHUP, 2, FREE_TASK}, "tick", 1, true});
    compare(&(Situation){
        {"old snapshot: one pool, two daemons", BACKLOG_TRIGGERED, UNLIMITED, POOLED_TASK},
        "daemon",
        2,
        true});
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(catch_up),
        SERVER_TEST(triggered),
        SERVER_TEST(backfill),
        SERVER_TEST(old_snapshot),
    };
    bench_init(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
