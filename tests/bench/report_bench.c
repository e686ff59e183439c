/* The report and the metrics of a large installation: 100 DAGs of 10 tasks, with 100 runs each. */
#include "tests/support/bench.h"
#include "tests/support/scheduler/browser.h"
#include "tests/support/scheduler/dags.h"

#include <inttypes.h>

enum {
    TASKS = 10,
    RUNS = 100,
    REPEATS = 5,
};

/* Copies of each DAG's real first run. One in 25 has failed. */
static void add_runs(int count)
{
    sql_exec("INSERT INTO rota.runs (dag, kind, logical_date, state, params, started_at, ended_at,"
             " digest, max_active_runs)"
             " SELECT dag, 'manual', logical_date + n * interval '1s',"
             " CASE WHEN (id + n) %% 25 = 0 THEN 'failed' ELSE state END, params, started_at,"
             " ended_at, digest, 1"
             " FROM (SELECT DISTINCT ON (dag) * FROM rota.runs ORDER BY dag, id) first,"
             " generate_series(1, %d) n ORDER BY n",
             count);
}

static int64_t make_history(void)
{
    const int64_t dags = bench_scaled(100);
    Buf tasks = {0};
    for (int i = 1; i < TASKS; i++)
        buf_printf(&tasks, "  task_%d: {dependencies: [task_%d]}\n", i, (i - 1) / 2);
    for (int64_t i = 0; i < dags; i++)
        write_dag(test_printf("dag_%" PRId64, i), "schedule: '@once'\ntasks:\n  task_0: {}\n%s",
                  tasks.data);
    buf_free(&tasks);
    RUN_OK("rota", "tick");
    add_runs(RUNS - 1);
    sql_exec("INSERT INTO rota.tasks (run_id, task, item, position, state, started_at, ended_at)"
             " SELECT id, 'task_' || n, -1, n, state, started_at, ended_at"
             " FROM rota.runs, generate_series(0, %d) n ON CONFLICT DO NOTHING;"
             "UPDATE rota.tasks SET tries = 1, summary = 'updated 12,345 rows in 13 batches';"
             "INSERT INTO rota.tries (run_id, task, item, number, state, host, started_at,"
             " ended_at, exit_code, summary, log_path, log_tail)"
             " SELECT run_id, task, item, 1, state, 'batch-1', now(), now(), 0, summary, '',"
             " repeat(md5(run_id || task) || E' was updated: 1,000 rows, 12 ms\\n', 16)"
             " FROM rota.tasks",
             TASKS - 1);
    sql_exec("VACUUM ANALYZE");
    return dags;
}

static double time_command(const char *command)
{
    double times[REPEATS];
    for (size_t i = 0; i < REPEATS; i++)
        times[i] = duration_seconds(RUN_OK("rota", command)->elapsed);
    return bench_median(times, REPEATS);
}

static double seconds_since(Duration start)
{
    return duration_seconds(clock_monotonic() - start);
}

static void time_browser(int64_t dags)
{
    double opening[REPEATS], entering[REPEATS], moving[REPEATS];
    browser_start();
    for (size_t i = 0; i < REPEATS; i++) {
        Duration start = clock_monotonic();
        browser_open("rota-report.html");
        opening[i] = seconds_since(start);
        assert_int_equal(count_in_text(browser_text(".dag-link"), "dag_"), dags);

        browser_press("ArrowDown");
        start = clock_monotonic();
        browser_press("Enter");
        entering[i] = seconds_since(start);
        assert_int_equal(count_in_text(browser_text(".grid tbody td"), "|") + 1,
                         RUNS * (TASKS + 1));

        start = clock_monotonic();
        browser_press("ArrowDown");
        moving[i] = seconds_since(start);
        assert_contains(browser_text(".log"), "was updated");
    }
    browser_stop();
    bench_report("  open it in Chromium", "%.2f s", bench_median(opening, REPEATS));
    bench_report("  open a DAG", "%.0f ms", bench_median(entering, REPEATS) * 1000);
    bench_report("  choose another task", "%.0f ms", bench_median(moving, REPEATS) * 1000);
}

static void large_installation(void **state)
{
    (void)state;
    const int64_t dags = make_history();
    const double writing = time_command("report");
    Process *report = RUN_OK("rota", "report", "--json");
    assert_int_equal(json_integer_value(json_object_get(process_json(report), "runs")),
                     dags * RUNS);
    bench_report(test_printf("report of %" PRId64 " DAGs", dags), "%.2f s, %s, %s of memory",
                 writing,
                 text_size(json_integer_value(json_object_get(process_json(report), "bytes"))).text,
                 text_size(report->peak_bytes).text);

    bench_report("metrics", "%.0f ms", time_command("metrics") * 1000);
    time_browser(dags);
    add_runs(19 * RUNS);
    sql_exec("VACUUM ANALYZE rota.runs");
    bench_report("metrics with 20 times the runs", "%.0f ms", time_command("metrics") * 1000);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {SERVER_TEST(large_installation)};
    bench_init(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
