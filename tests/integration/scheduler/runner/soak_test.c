/*
 * Runs random DAGs under several runners, while runners and supervisors are killed and the server
 * is restarted. The tasks themselves check that tries never overlap and pools are never overfull:
 * each holds locks that a rival would need, and writes what it did to a trace. ROTA_TEST_KILLS and
 * ROTA_TEST_SEED choose the length and the seed.
 */
#include "tests/support/scheduler/dags.h"

#include "common/base/file.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

enum {
    RUNNERS = 3,
    DAGS = 3, /* in a round */
    DATES = 4,
    MAX_TASKS = 6,
    KILLS_BETWEEN_RESTARTS = 15,
};

/* Arguments: the date, the item, its pool or "-", the exit code of a first try, and of the rest. */
static const char task_script[] =
    "me=\"$ROTA_DAG $1 $ROTA_TASK $2\"\n"
    "note() { echo \"$1 $me $ROTA_TRY\" >>~/trace; }\n"
    "exec 7>~/locks/\"$me\"; flock -n 7 || note twice\n"
    "if [ $3 != - ]; then\n"
    "    exec 8>~/locks/slot1; flock -n 8 || { exec 8>~/locks/slot2; flock -n 8; } ||\n"
    "        { exec 8>~/locks/slot1; flock -w 0.02 8; } || note overfull\n"
    "fi\n"
    "note start\n"
    "setsid sleep 0.0$((RANDOM % 9 + 1)) & wait\n"
    "[ $ROTA_TRY = 1 ] && code=$4 || code=$5\n"
    "[ $code = 1 ] || note end\n"
    "exit $code\n";

typedef struct {
    Random random;
    Process *runners[RUNNERS];
    int64_t kills, restarts;
} Chaos;

static int64_t setting(const char *name, int64_t fallback)
{
    return getenv(name) ? strtoll(getenv(name), NULL, 10) : fallback;
}

static void write_random_dag(Random *random, const char *name)
{
    const int max_active_runs = (int)random_between(random, 1, 3);
    Buf yaml = {0};
    buf_printf(&yaml,
               "schedule: '@daily'\nstart_date: 2026-01-01\nend_date: 2026-01-0%d\ncatchup: true\n"
               "max_active_runs: %d\n"
               "default_args: {retries: 1000, retry_delay: 0, trigger_rule: none_failed}\ntasks:\n",
               DATES, max_active_runs);
    sql_exec("INSERT INTO dags VALUES ('%s', %d)", name, max_active_runs);
    const int count = (int)random_between(random, 2, MAX_TASKS);
    for (int task = 0; task < count; task++) {
        const bool is_pooled = !random_between(random, 0, 2);
        const bool has_items = !random_between(random, 0, 3);
        const int last_code = random_between(random, 0, 5) ? 0 : 99;
        buf_printf(&yaml,
                   "  t%d: {command: [bash, ../task.sh, '{{ ds }}', '%s', '%s', %d, %d], %s%s",
                   task, has_items ? "{{ item_index }}" : "-1", is_pooled ? "two" : "-",
                   random_between(random, 0, 4) ? last_code : 1, last_code,
                   is_pooled ? "pool: two, " : "", has_items ? "for_each: [a, b], " : "");
        sql_exec("INSERT INTO planned SELECT '%s', 't%d', unnest('%s'::int[])", name, task,
                 has_items ? "{0,1}" : "{-1}");
        buf_add(&yaml, "dependencies: [");
        for (int parent = 0; parent < task; parent++) {
            if (random_between(random, 0, 1))
                continue;
            buf_printf(&yaml, "t%d, ", parent);
            sql_exec("INSERT INTO edges VALUES ('%s', 't%d', 't%d')", name, parent, task);
        }
        buf_add(&yaml, "]}\n");
    }
    write_dag(name, "%s", buf_text(&yaml));
    buf_free(&yaml);
}

static void keep_runners_going(Chaos *chaos)
{
    for (size_t i = 0; i < RUNNERS; i++) {
        Process *runner = chaos->runners[i];
        if (runner && !process_has_ended(runner))
            continue;
        /* A runner that starts while the server is down gives up. No other failure is allowed. */
        if (runner && runner->status != 0 && runner->status != 128 + SIGKILL &&
            !(runner->status == 1 && chaos->restarts && !strstr(runner->err, "cannot store")))
            assert_exit(runner, 0);
        chaos->runners[i] = START("rota", i ? "tick" : "daemon", "--quiet", "--parallelism", "3");
    }
}

/* Only a runner that is at work counts as a kill. */
static void kill_something(Chaos *chaos)
{
    Process *runner = chaos->runners[random_between(&chaos->random, 0, RUNNERS - 1)];
    pid_t supervisors[8];
    const size_t count = find_supervisors(runner->pid, supervisors, ARRAY_LEN(supervisors));
    const int64_t choice = random_between(&chaos->random, 0, 4);
    if (!count)
        return;
    if (choice != 0)
        process_signal(runner, SIGKILL);
    if (choice <= 1)
        kill(supervisors[random_between(&chaos->random, 0, (int64_t)count - 1)], SIGKILL);

    if (++chaos->kills % KILLS_BETWEEN_RESTARTS == 0) {
        (chaos->restarts++ % 2 ? server_stop : server_crash)();
        server_start();
    }
}

static bool is_round_over(void)
{
    return sql_int(
               "SELECT count(*) FROM rota.runs JOIN dags USING (dag) WHERE state = 'success'") ==
           DAGS * DATES;
}

static void load_trace(void)
{
    sql_exec("INSERT INTO trace SELECT line, f[1], f[2], f[3]::date, f[4], f[5]::int, f[6]::int"
             " FROM string_to_table($$%s$$, E'\\n') WITH ORDINALITY AS t (text, line),"
             " string_to_array(text, ' ') f WHERE text <> ''",
             sandbox_read("trace"));
}

static void check_round(void)
{
    static const char *const violations[] = {
        "SELECT 'a lock was held', * FROM trace WHERE event IN ('twice', 'overfull')",
        "SELECT 'a try ran twice', dag, day, task, item, try FROM trace WHERE event = 'start'"
        " GROUP BY 2, 3, 4, 5, 6 HAVING count(*) > 1",
        "SELECT 'a date has not one run', dag FROM rota.runs GROUP BY dag"
        " HAVING count(*) <> 4 OR count(DISTINCT logical_date) <> 4",
        "SELECT 'a task never finished', dag, day, task, item FROM planned"
        " JOIN (SELECT dag, logical_date::date AS day FROM rota.runs) runs USING (dag)"
        " EXCEPT SELECT 'a task never finished', dag, day, task, item FROM trace WHERE event = "
        "'end'",
        "SELECT 'a try is not on record', trace.* FROM trace LEFT JOIN recorded"
        " USING (dag, day, task, item, try) WHERE state IS NULL",
        "SELECT 'a result is not true', recorded.* FROM recorded LEFT JOIN"
        " (SELECT * FROM trace WHERE event = 'end') ends USING (dag, day, task, item, try)"
        " WHERE state = 'running' OR state IN ('success', 'skipped') AND event IS NULL",
        /* A try that is killed between its last line and its exit has not finished. */
        "SELECT 'a finished task was repeated', later.* FROM trace ended"
        " JOIN recorded USING (dag, day, task, item, try) JOIN trace later USING (dag, day, task, "
        "item)"
        " WHERE ended.event = 'end' AND later.try > ended.try"
        " AND coalesce(cause, '') NOT LIKE 'lost:%'",
        "SELECT 'a task overtook its parent', child.* FROM edges"
        " JOIN trace parent ON (parent.dag, parent.task) = (edges.dag, edges.parent)"
        " JOIN trace child ON (child.dag, child.task, child.day) = (edges.dag, edges.child, "
        "parent.day)"
        " WHERE child.line < parent.line",
        "WITH spans AS (SELECT dag, day, min(line) AS first, max(line) AS last FROM trace GROUP BY "
        "1, 2)"
        " SELECT 'too many runs at once', dag, a.day FROM spans a JOIN spans b USING (dag)"
        " JOIN dags USING (dag) WHERE a.first BETWEEN b.first AND b.last"
        " GROUP BY dag, a.day, max_active_runs HAVING count(*) > max_active_runs",
        "SELECT 'a slot was not given back', * FROM rota.slots",
    };
    load_trace();
    for (size_t i = 0; i < ARRAY_LEN(violations); i++)
        assert_sql(violations[i], "");
    RUN_OK("sh", "-c", "for lock in locks/*; do flock -n \"$lock\" true || exit; done");
}

static void run_round(Chaos *chaos, int round, int64_t kills)
{
    Error err;
    for (int i = 0; i < DAGS && round; i++)
        assert_int_equal(unlink(test_printf("dags/r%d_%d.yaml", round - 1, i)), 0);
    assert_ok(file_remove_tree("locks", &err), &err);
    sandbox_write("locks/slot1", "");
    sandbox_write("trace", "");
    sql_exec("TRUNCATE dags, planned, edges, trace; DELETE FROM rota.runs");
    for (int i = 0; i < DAGS; i++)
        write_random_dag(&chaos->random, test_printf("r%d_%d", round, i));

    const Duration deadline = clock_monotonic() + 2 * MINUTE;
    while (!is_round_over()) {
        if (clock_monotonic() > deadline)
            fail_msg("the runs have stalled:\n%s", sql_text("TABLE rota.runs"));
        keep_runners_going(chaos);
        /* This waits for nothing: it makes the next kill come at a random moment. */
        usleep((useconds_t)random_between(&chaos->random, 1000, 120 * 1000));
        if (chaos->kills < kills)
            kill_something(chaos);
    }
    check_round();
}

static void promises_hold_while_runners_are_killed(void **state)
{
    (void)state;
    const int64_t kills = setting("ROTA_TEST_KILLS", 20);
    const int64_t seed = setting("ROTA_TEST_SEED", 1);
    print_message("seed %" PRId64 "\n", seed);
    create_schema();
    sandbox_write("rota.yaml", "pools: {two: 2}\n");
    sandbox_write("task.sh", task_script);
    sql_exec(
        "CREATE TABLE dags (dag text, max_active_runs int);"
        "CREATE TABLE planned (dag text, task text, item int);"
        "CREATE TABLE edges (dag text, parent text, child text);"
        "CREATE TABLE trace (line int, event text, dag text, day date, task text, item int,"
        " try int);"
        "CREATE VIEW recorded AS SELECT dag, logical_date::date AS day, task, item,"
        " number AS try, tries.state, tries.cause FROM rota.tries JOIN rota.runs ON id = run_id");

    Chaos chaos = {.random = {(uint64_t)seed}};
    int64_t tries = 0, lost = 0, repeated = 0;
    int round = 0;
    while (chaos.kills < kills) {
        run_round(&chaos, round++, kills);
        tries += sql_int("SELECT count(*) FROM recorded");
        lost += sql_int("SELECT count(*) FROM recorded WHERE cause LIKE 'lost:%%'");
        repeated += sql_int("SELECT count(*) - count(DISTINCT (dag, day, task, item)) FROM trace"
                            " WHERE event = 'end'");
    }
    print_message("%" PRId64 " kills and %" PRId64 " restarts in %d runs: %" PRId64
                  " tries, %" PRId64 " lost, %" PRId64 " of those after their last line\n",
                  chaos.kills, chaos.restarts, round * DAGS * DATES, tries, lost, repeated);
    assert_true(lost > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {SERVER_TEST(promises_hold_while_runners_are_killed)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
