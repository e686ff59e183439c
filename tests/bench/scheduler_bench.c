/* The scheduler's own cost: whole processes, every state change durable, beside make and Dagu. */
#include "tests/support/bench.h"
#include "tests/support/scheduler/dags.h"

#include <inttypes.h>
#include <signal.h>
#include <unistd.h>

enum {
    PAIRS = 9,
    DAGU_RUNS = 3,
};

static double seconds_of(const Process *process)
{
    return duration_seconds(process->elapsed);
}

static const char *take(Buf *text)
{
    return arena_adopt(test_arena(), buf_take(text));
}

static void write_work(int count, bool is_chain, int parallelism)
{
    Buf dag = {0}, make = {0}, dagu = {0};
    buf_add(&make, ".PHONY: all\nall:");
    for (int i = 0; i < count; i++)
        buf_printf(&make, " t%d", i);
    buf_printf(&dagu, "type: graph\nmaxActiveSteps: %d\nsteps:\n", parallelism);
    for (int i = 0; i < count; i++) {
        const char *parent = is_chain && i ? test_printf("t%d", i - 1) : "";
        buf_printf(&dag, "  t%d: {command: [/bin/true], dependencies: [%s]}\n", i, parent);
        buf_printf(&make, "\n.PHONY: t%d\nt%d: %s\n\t@/bin/true", i, i, parent);
        buf_printf(&dagu, "  - {name: t%d, command: /bin/true, depends: [%s]}\n", i, parent);
    }
    write_dag("work", "tasks:\n%s", take(&dag));
    write_dag("empty", "tasks: {nothing: {}}\n");
    sandbox_write("Makefile", take(&make));
    sandbox_write("dagu.yaml", take(&dagu));
}

static double time_one_commit(void)
{
    double times[101];
    sql_exec("CREATE TABLE commits ()");
    for (size_t i = 0; i < ARRAY_LEN(times); i++)
        times[i] = bench_time_sql("INSERT INTO commits DEFAULT VALUES");
    return bench_median(times, ARRAY_LEN(times));
}

static void report_dagu(double make)
{
    if (RUN("sh", "-c", "command -v dagu")->status != 0) {
        bench_report("  Dagu", "not installed");
        return;
    }
    double times[DAGU_RUNS];
    setenv("DAGU_HOME", sandbox_path("dagu"), 1);
    for (size_t i = 0; i < DAGU_RUNS; i++)
        times[i] = seconds_of(RUN_OK("dagu", "start", "-q", sandbox_path("dagu.yaml")));
    const double dagu = bench_median(times, DAGU_RUNS);
    bench_report("  Dagu", "%.0f ms, %.1fx make", dagu * 1000, dagu / make);
}

static void race(const char *what, int count, bool is_chain, int parallelism, double target)
{
    write_work(count, is_chain, parallelism);
    const char *jobs = test_printf("%d", parallelism);
    RUN_OK("rota", "run", "empty");
    double makes[PAIRS], rotas[PAIRS], starts[PAIRS];
    for (size_t i = 0; i < PAIRS; i++) {
        makes[i] = seconds_of(RUN_OK("make", "-j", jobs));
        rotas[i] = seconds_of(RUN_OK("rota", "run", "work", "--parallelism", jobs));
        starts[i] = seconds_of(RUN_OK("rota", "run", "empty"));
    }
    assert_int_equal(sql_int("SELECT count(*) FROM rota.tries WHERE state = 'success'"),
                     PAIRS * count);

    const double make = bench_median(makes, PAIRS);
    const double rota = bench_median(rotas, PAIRS);
    const double start = bench_median(starts, PAIRS);
    const double commit = time_one_commit();
    const int steps = count / parallelism;
    bench_report(what, "%.0f ms, %.2fx make's %.0f ms (target %.1fx: %s)", rota * 1000, rota / make,
                 make * 1000, target, bench_verdict(rota / make <= target));
    bench_report("  floor", "%.2fx: make, %.0f ms to start, and %d commits of %.2f ms",
                 (make + start + steps * commit) / make, start * 1000, steps, commit * 1000);
    report_dagu(make);
}

static void chain(void **state)
{
    (void)state;
    race("chain of 40", 40, true, 1, 2.5);
}

static void independent(void **state)
{
    (void)state;
    race("200 tasks, 8 at a time", 200, false, 8, 1.5);
}

static double time_fan_out(int count)
{
    const Process *run =
        RUN_OK("rota", "run", "fan", "--parallelism", "8", "-p", test_printf("count=%d", count));
    assert_int_equal(sql_int("SELECT count(*) FROM rota.tries WHERE task = 'each' AND state ="
                             " 'success' AND run_id = (SELECT max(id) FROM rota.runs)"),
                     count);
    return seconds_of(run) / count;
}

static void fan_out(void **state)
{
    (void)state;
    write_dag(
        "fan",
        "params: {count: 1}\n"
        "tasks:\n"
        "  list: {sql: 'SELECT generate_series(1, $1) AS n', parameters: ['{{ params.count }}']}\n"
        "  each: {for_each: list.n, command: [/bin/true, '{{ item }}']}\n"
        "  end: {dependencies: [each]}\n");
    time_fan_out(10);
    double smalls[] = {time_fan_out(1000), time_fan_out(1000), time_fan_out(1000)};
    const double small = bench_median(smalls, ARRAY_LEN(smalls));
    const double large = time_fan_out(10000);
    bench_report("fan-out of 10,000",
                 "%.2f ms a task, %.2fx the %.2f ms of 1,000 (target 1.3x: %s)", large * 1000,
                 large / small, small * 1000, bench_verdict(large / small <= 1.3));
}

/* Each has had its run, and will not be due again during the benchmark. */
static void write_idle_dags(int count)
{
    for (int i = 0; i < count; i++)
        write_dag(test_printf("dag%d", i),
                  "schedule: '%d 3 1 1 *'\ntimezone: Europe/Paris\n"
                  "default_args: {retries: 2, retry_delay: 5m}\n"
                  "tasks:\n"
                  "  extract: {command: [/bin/true, '{{ ds }}']}\n"
                  "  transform: {dependencies: [extract], command: [/bin/true]}\n"
                  "  load: {dependencies: [transform], command: [/bin/true]}\n",
                  i % 60);
    RUN_OK("rota", "tick", "--quiet");
    assert_int_equal(sql_int("SELECT count(*) FROM rota.runs WHERE state = 'success'"), count);
}

static double time_idle_tick(void)
{
    double times[21];
    sql_exec("CHECKPOINT");
    for (size_t i = 0; i < ARRAY_LEN(times); i++) {
        const Process *tick = RUN_OK("rota", "tick");
        assert_string_equal(tick->err, "");
        times[i] = seconds_of(tick);
    }
    return bench_median(times, ARRAY_LEN(times));
}

static void idle_tick(void **state)
{
    (void)state;
    write_idle_dags(1000);
    const double fresh = time_idle_tick();
    bench_report("idle tick, 1,000 DAGs", "%.0f ms (target 150 ms: %s)", fresh * 1000,
                 bench_verdict(fresh < 0.150));

    sql_exec(
        "SET session_replication_role = replica;"
        "INSERT INTO rota.runs (dag, kind, logical_date, state, params, digest, max_active_runs,"
        " ended_at) SELECT dag, kind, logical_date - n * interval '1d', state, params, digest, 1,"
        " now() FROM rota.runs, generate_series(1, 100) n;"
        "INSERT INTO rota.tries (run_id, task, item, number, state, host, started_at, ended_at,"
        " log_path) SELECT id, 'load', -1, n, 'success', 'h', now(), now(), '' FROM rota.runs,"
        " generate_series(1, 10) n WHERE id > (SELECT max(run_id) FROM rota.tasks)");
    assert_true(sql_int("SELECT count(*) FROM rota.tries") >= 1000 * 1000);
    const double aged = time_idle_tick();
    bench_report("  with 1,000,000 old tries", "%.0f ms, %.2fx", aged * 1000, aged / fresh);
}

static int64_t read_status(pid_t pid, const char *key)
{
    const char *line = RUN_OK("grep", key, test_printf("/proc/%d/status", pid))->out;
    return strtoll(strchr(line, ':') + 1, NULL, 10);
}

static void idle_daemon(void **state)
{
    (void)state;
    write_idle_dags(100);
    Process *daemon = START("rota", "daemon");
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.ticks WHERE command = 'daemon'") == 1);
    const int64_t before = read_status(daemon->pid, "^voluntary_ctxt_switches");
    sleep(21); /* the length of the observation, which takes in one renewal of the lease */
    const int64_t waits = read_status(daemon->pid, "^voluntary_ctxt_switches") - before;
    const double resident = (double)read_status(daemon->pid, "VmRSS") / 1024;
    bench_report("idle daemon, 100 DAGs",
                 "%.1f MiB resident (target 15 MiB: %s), %" PRId64 " waits in 21 s", resident,
                 bench_verdict(resident < 15), waits);
    process_signal(daemon, SIGTERM);
    assert_exit(daemon, 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(chain),     SERVER_TEST(independent), SERVER_TEST(fan_out),
        SERVER_TEST(idle_tick), SERVER_TEST(idle_daemon),
    };
    bench_init(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
