/* Tasks per second with 1, 2 and 4 runners on one database, against xargs with as many slots. */
#include "tests/support/bench.h"

#include <inttypes.h>

enum {
    SLOTS = 16, /* of each runner */
    MOST_RUNNERS = 4,
    REPEATS = 3,
};

typedef struct {
    const char *program, *argument;
    int64_t runs;
    int64_t tasks; /* in each run */
} Load;

typedef struct {
    double seconds;
    double busy_share; /* of all cores */
    double wal_bytes;
} Measure;

/* Jiffies so far: all of them, and those spent idle or waiting for the disk. */
static void read_processors(double *total, double *idle)
{
    char *at = test_printf("%s", RUN_OK("head", "-1", "/proc/stat")->out + strlen("cpu"));
    *total = *idle = 0;
    for (int column = 0; column < 8; column++) {
        const double jiffies = strtod(at, &at);
        *total += jiffies;
        *idle += column == 3 || column == 4 ? jiffies : 0;
    }
}

static void queue_runs(const Load *load)
{
    Buf items = {0};
    for (int64_t i = 0; i < load->tasks; i++) {
        buf_separate(&items, ", ");
        buf_printf(&items, "%" PRId64, i);
    }
    sandbox_write("dags/load.yaml",
                  test_printf("max_active_runs: 1000\n"
                              "tasks: {work: {for_each: [%s], command: ['%s', '%s']}}\n",
                              buf_text(&items), load->program, load->argument));
    buf_free(&items);
    sql_exec("SET client_min_messages = warning; DROP SCHEMA IF EXISTS rota CASCADE");
    for (int64_t i = 0; i < load->runs; i++)
        RUN_OK("rota", "trigger", "load");
}

static Measure run_rota(const Load *load, int runners)
{
    queue_runs(load);
    const char *position = sql_text("SELECT pg_current_wal_insert_lsn()");
    double total[2];
    double idle[2];
    read_processors(&total[0], &idle[0]);
    const Duration started = clock_monotonic();
    Process *processes[MOST_RUNNERS];
    for (int i = 0; i < runners; i++)
        processes[i] = START("rota", "tick", "--quiet", "--parallelism", DB_INT(SLOTS));
    for (int i = 0; i < runners; i++)
        assert_exit(processes[i], 0);
    const double seconds = duration_seconds(clock_monotonic() - started);
    read_processors(&total[1], &idle[1]);

    assert_string_equal(sql_text("SELECT state, count(*) FROM rota.tries GROUP BY 1"),
                        test_printf("success|%" PRId64, load->runs * load->tasks));
    return (Measure){seconds, 1 - (idle[1] - idle[0]) / (total[1] - total[0]),
                     sql_double("SELECT pg_current_wal_insert_lsn() - '%s'", position)};
}

static double run_xargs(const Load *load, int runners)
{
    const char *script =
        test_printf("yes %s | head -n %" PRId64 " | xargs -n 1 -P %d %s", load->argument,
                    load->runs * load->tasks, runners * SLOTS, load->program);
    return duration_seconds(RUN_OK("sh", "-c", script)->elapsed);
}

static void compare(const Load *load, int repeats)
{
    const double count = (double)(load->runs * load->tasks);
    for (int runners = 1; runners <= MOST_RUNNERS; runners *= 2) {
        double ours[REPEATS];
        double theirs[REPEATS];
        Measure last = {0};
        for (int i = 0; i < repeats; i++) {
            last = run_rota(load, runners);
            ours[i] = count / last.seconds;
            theirs[i] = count / run_xargs(load, runners);
        }
        bench_report(test_printf("%.0f x \"%s %s\" in %s, %s", count, load->program, load->argument,
                                 text_quantity(load->runs, "run", "runs").text,
                                 text_quantity(runners, "runner", "runners").text),
                     "%.0f tasks/s (xargs %.0f), cores %.0f%% busy, %.0f bytes of WAL a task",
                     bench_median(ours, (size_t)repeats), bench_median(theirs, (size_t)repeats),
                     100 * last.busy_share, last.wal_bytes / count);
    }
}

static void empty_tasks(void **state)
{
    (void)state;
    compare(&(Load){"true", "0", 64, bench_scaled(50)}, REPEATS);
}

static void waiting_tasks(void **state)
{
    (void)state;
    compare(&(Load){"sleep", "0.2", 64, bench_scaled(8)}, 1);
}

static void waiting_tasks_in_one_run(void **state)
{
    (void)state;
    compare(&(Load){"sleep", "0.2", 1, bench_scaled(256)}, 1);
}

int main(int argc, char **argv)
{
    bench_init(argc, argv);
    const struct CMUnitTest tests[] = {
        SERVER_TEST(empty_tasks),
        SERVER_TEST(waiting_tasks),
        SERVER_TEST(waiting_tasks_in_one_run),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
