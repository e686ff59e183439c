/* Killing, freezing and cutting off runners, supervisors and the server. */
#include "common/base/file.h"
#include "tests/support/scheduler/dags.h"
#include "tests/support/scheduler/lossy.h"

#include <signal.h>

/*
 * The first try of "work" has a detached grandchild, and a query that would outlive its client. A
 * second try fails if any of the first is left.
 */
static void write_stubborn_dag(const char *dag_keys, const char *task_keys)
{
    write_dag("d",
              "%s\n"
              "tasks:\n"
              "  before: {shell: 'echo before >>~/trace'}\n"
              "  work:\n"
              "    dependencies: [before]\n"
              "    retry_delay: 0\n"
              "    %s\n"
              "    shell: |\n"
              "      exec 9>~/lock; flock -n 9\n"
              "      sql() { psql -XAt \"$ROTA_DATABASE_URL\" -c \"$1\"; }\n"
              "      [ $(sql 'SELECT pg_try_advisory_lock(7)') = t ]\n"
              "      [ $ROTA_TRY = 1 ] || exit 0\n"
              "      ~/detach grandchild\n"
              "      sql 'SELECT pg_advisory_lock(7), pg_sleep(600)' &\n"
              "      echo $$ >~/pid; wait\n"
              "  after: {dependencies: [work], shell: 'echo after >>~/trace'}\n",
              dag_keys, task_keys);
}

static int64_t count_queries(void)
{
    return sql_int("SELECT count(*) FROM pg_stat_activity"
                   " WHERE wait_event = 'PgSleep' AND datname = current_database()");
}

static Process *start_stubborn_run(void)
{
    Process *run = START("rota", "run", "d");
    await_pid("pid");
    await_pid("grandchild");
    WAIT_FOR(count_queries() == 1);
    return run;
}

static bool is_anything_left(void)
{
    return is_alive(await_pid("pid")) || is_alive(await_pid("grandchild")) || count_queries();
}

static void assert_run_recovered(const char *cause)
{
    assert_false(is_anything_left());
    assert_string_equal(task_states(1), "before=success work=success after=success");
    assert_string_equal(sandbox_read("trace"), "before\nafter\n");
    assert_string_equal(
        sql_text("SELECT state, cause FROM rota.tries WHERE task = 'work' ORDER BY number"),
        test_printf("failed|%s\nsuccess|NULL", cause));
}

static pid_t supervisor_of(const Process *runner)
{
    pid_t supervisor = 0;
    assert_int_equal(find_supervisors(runner->pid, &supervisor, 1), 1);
    return supervisor;
}

static void kill_runner(Process *runner)
{
    process_signal(runner, SIGKILL);
    process_wait(runner);
}

static void a_killed_runner_takes_its_tries_with_it(void **state)
{
    (void)state;
    write_stubborn_dag("", "retries: 1");
    kill_runner(start_stubborn_run());
    WAIT_FOR(!is_anything_left());
    RUN_OK("rota", "tick");
    assert_run_recovered("lost: its runner died");
    assert_string_equal(RUN_OK("ls", "state/runners")->out, "");
}

static void a_daemon_takes_over_long_before_the_lease_ends(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 1h\n");
    write_stubborn_dag("", "retries: 0");
    Process *run = start_stubborn_run();
    START("rota", "daemon");
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.runners") == 2);
    kill_runner(run);
    WAIT_FOR(text_equal(run_states(), "failed"));
    assert_false(is_anything_left());
    assert_string_equal(task_states(1), "before=success work=failed after=upstream_failed");
}

static void a_plain_role_can_take_over_a_run(void **state)
{
    (void)state;
    server_use_odd_role("runner", "pg_catalog");
    write_stubborn_dag("", "retries: 1");
    kill_runner(start_stubborn_run());
    Process *daemon = START("rota", "daemon");
    WAIT_FOR(text_equal(run_states(), "success"));
    assert_run_recovered("lost: its runner died");
    assert_false(process_has_ended(daemon));
}

static void a_plain_role_can_cancel_a_run(void **state)
{
    (void)state;
    server_use_odd_role("canceller", "pg_catalog");
    write_stubborn_dag("", "retries: 1");
    RUN_OK("rota", "trigger", "d");
    Process *daemon = START("rota", "daemon");
    await_pid("pid");
    WAIT_FOR(count_queries() == 1);
    RUN_OK("rota", "cancel", "1");
    assert_false(is_anything_left());
    assert_string_equal(run_states(), "cancelled");
    process_signal(daemon, SIGTERM);
    assert_exit(daemon, 0);
}

static void a_killed_supervisor_leaves_nothing(void **state)
{
    (void)state;
    write_stubborn_dag("", "retries: 1");
    Process *run = start_stubborn_run();
    kill(supervisor_of(run), SIGKILL);
    assert_exit(run, 0);
    assert_run_recovered("lost: its supervisor died");
}

static void a_try_that_outlives_its_supervisor_is_killed_at_takeover(void **state)
{
    (void)state;
    write_stubborn_dag("max_active_runs: 1", "retries: 1");
    Process *run = start_stubborn_run();
    const pid_t supervisor = supervisor_of(run);
    kill(supervisor, SIGSTOP);
    kill_runner(run);
    kill(supervisor, SIGKILL);
    assert_true(is_anything_left());

    /* No tick is needed: a new run that has to wait for the orphaned one finishes that first. */
    write_dag("d", "max_active_runs: 1\ntasks: {other: {}}\n");
    RUN_OK("rota", "run", "d");
    assert_run_recovered("lost: its runner died");
}

static void a_task_that_finished_unseen_is_not_repeated(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n"
                   "  a:\n"
                   "    retries: 1\n"
                   "    shell: echo $$ >>~/pid; ~/gate go; echo '[\"kept\"]' >$ROTA_OUTPUT\n");
    Process *run = START("rota", "run", "d");
    const pid_t task = await_pid("pid");
    process_signal(run, SIGSTOP);
    open_gate("go");
    WAIT_FOR(!is_alive(task));
    kill_runner(run);
    RUN_OK("rota", "tick");
    assert_sql("SELECT state, tries, output FROM rota.tasks", "success|1|[\"kept\"]");
}

static void a_frozen_runner_loses_its_tries_before_its_lease(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 3s\n");
    write_stubborn_dag("", "retries: 1");
    Process *run = start_stubborn_run();
    process_signal(run, SIGSTOP);
    RUN_OK("rota", "tick");
    assert_sql("SELECT count(*) FROM rota.tries WHERE task = 'work'", "1");

    WAIT_FOR(sql_int("SELECT count(*) FROM rota.runners WHERE lease_until > now()") == 0);
    assert_false(is_alive(await_pid("grandchild")));
    RUN_OK("rota", "tick");
    process_signal(run, SIGCONT);
    assert_contains(assert_exit(run, 1)->err, "lost its lease");
    assert_string_equal(task_states(1), "before=success work=success after=success");
    assert_string_equal(sandbox_read("trace"), "before\nafter\n");
}

static void a_timeout_leaves_nothing_even_if_sigterm_is_ignored(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "kill_grace: 100ms\n");
    write_dag("d", "default_args: {execution_timeout: 1s}\n"
                   "tasks:\n"
                   "  deaf:\n"
                   "    shell: |\n"
                   "      trap '' TERM; echo $$ >~/pid; ~/detach grandchild; sleep 600\n"
                   "  query: {sql: SELECT pg_sleep(600)}\n");
    assert_exit(START("rota", "run", "d"), 1);
    assert_false(is_anything_left());
    assert_sql("SELECT DISTINCT state, cause FROM rota.tasks", "failed|timed out after 1s");
}

static void a_cancel_leaves_nothing(void **state)
{
    (void)state;
    write_stubborn_dag("", "retries: 5");
    Process *run = start_stubborn_run();
    RUN_OK("rota", "cancel", "d");
    assert_false(is_anything_left());
    assert_exit(run, 1);
    assert_string_equal(task_states(1), "before=success work=cancelled after=cancelled");
}

static void a_cancel_leaves_nothing_of_a_task_that_is_still_forking(void **state)
{
    (void)state;
    write_dag("spawner", "tasks: {a: {shell: 'exec 9>~/lock; flock -s 9;"
                         " for i in {1..200}; do setsid sleep 600 & done; wait'}}\n");
    sandbox_write("rota.yaml", "kill_grace: 50ms\n");
    Process *daemon = START("rota", "daemon");
    for (int i = 0; i < 3; i++) {
        RUN_OK("rota", "trigger", "spawner");
        RUN_OK("rota", "cancel", "spawner");
        RUN_OK("flock", "-n", "lock", "true");
    }
    assert_false(process_has_ended(daemon));
}

static void many_tries_are_stopped_on_few_connections(void **state)
{
    (void)state;
    server_use_odd_role("frugal", "public");
    sql_exec("ALTER ROLE frugal CONNECTION LIMIT 40");
    write_dag("d", "tasks:\n"
                   "  list: {sql: 'SELECT generate_series(1, 60) AS n'}\n"
                   "  each: {for_each: list.n, command: [sleep, '600']}\n");
    RUN_OK("rota", "status");
    Process *run = START("rota", "run", "d", "--parallelism", "60");
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.tries") == 61);
    process_signal(run, SIGINT);
    assert_lacks(assert_exit(run, 1)->err, "warning");
    assert_sql("SELECT count(*) FROM rota.tries WHERE state = 'cancelled'", "60");
}

static void a_run_that_times_out_leaves_nothing(void **state)
{
    (void)state;
    write_dag("d", "dagrun_timeout: 1s\n"
                   "tasks:\n"
                   "  a:\n"
                   "    retries: 3\n"
                   "    shell: |\n"
                   "      echo $$ >~/pid; ~/detach grandchild; sleep 600\n"
                   "  b: {dependencies: [a], trigger_rule: all_done, command: ['true']}\n");
    assert_contains(assert_exit(START("rota", "run", "d"), 1)->out, "the run timed out after 1s");
    assert_false(is_anything_left());
    assert_string_equal(task_states(1), "a=failed b=failed");
}

static void what_a_successful_task_leaves_behind_is_ended(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n  a:\n    shell: |\n      ~/detach grandchild; ~/gate grandchild\n");
    RUN_OK("rota", "run", "d");
    assert_false(is_alive(await_pid("grandchild")));
    assert_contains(RUN_OK("rota", "logs", "d")->out, "1 process that the task left behind");
}

static void slots_come_back_after_a_crash(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "pools: {one: 1}\n");
    write_stubborn_dag("", "pool: one");
    kill_runner(start_stubborn_run());
    assert_sql("SELECT count(*) FROM rota.slots", "1");
    write_dag("other", "tasks: {a: {pool: one, shell: 'flock -n ~/lock true'}}\n");
    RUN_OK("rota", "run", "other");
    assert_sql("SELECT count(*) FROM rota.slots", "0");
}

static void a_restart_of_the_server_costs_nothing(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n"
                   "  a: {shell: 'echo $$ >~/pid; ~/gate go; exit 99'}\n"
                   "  b: {dependencies: [a], trigger_rule: none_failed, shell: 'echo $$ "
                   ">~/pid2; ~/gate go2'}\n");
    Process *run = START("rota", "run", "d");
    const pid_t task = await_pid("pid");
    server_stop();
    open_gate("go");
    WAIT_FOR(!is_alive(task));
    server_start();
    await_pid("pid2");
    server_crash();
    server_start();
    open_gate("go2");
    assert_exit(run, 0);
    assert_sql("SELECT task, state FROM rota.tries ORDER BY 1", "a|skipped\nb|success");
}

static void a_daemon_outlives_an_outage_longer_than_its_lease(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 2s\n");
    write_stubborn_dag("schedule: '@once'", "retries: 1");
    Process *daemon = START("rota", "daemon");
    const pid_t grandchild = await_pid("grandchild");
    server_stop();
    WAIT_FOR(!is_alive(grandchild) && strstr(sandbox_read(daemon->err_path), "starting afresh"));
    server_start();
    WAIT_FOR(text_equal(run_states(), "success"));
}

static void a_daemon_stops_while_its_server_is_down(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@once'\ntasks: {a: {}}\n");
    create_schema();
    Process *daemon = START("rota", "daemon");
    WAIT_FOR(text_equal(run_states(), "success"));
    server_stop();
    process_signal(daemon, SIGINT);
    assert_exit(daemon, 0);
}

static void commits_whose_replies_are_lost_do_no_harm(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 7654321ms\npools: {one: 1}\n");
    write_dag("d", "default_args: {pool: one}\n"
                   "tasks:\n"
                   "  a: {for_each: [1, 2], outlets: [x], shell: 'echo a >>~/trace'}\n"
                   "  b: {dependencies: [a], shell: 'echo b >>~/trace'}\n");
    /*
     * The lease's length marks every commit. Each is sent, sent again, and followed by its reads,
     * so every third marked message is a first attempt.
     */
    const Process *run = RUN("rota", "run", "d", "--database", lossy_start("7654.321", 3));
    assert_true(lossy_stop() >= 5);
    assert_int_equal(run->status, 0);
    assert_string_equal(sandbox_read("trace"), "a\na\nb\n");
    assert_sql("SELECT (SELECT count(*) FROM rota.runs), (SELECT count(*) FROM rota.tries), version"
               " FROM rota.assets",
               "1|3|1");
}

static void a_commit_is_repeated_after_a_deadlock_but_not_after_a_refusal(void **state)
{
    (void)state;
    create_schema();
    sql_exec(
        "CREATE SEQUENCE attempts;"
        "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN"
        " RAISE 'not allowed' USING ERRCODE = ('{40P01,57014,42501}'::text[])[nextval('attempts')];"
        " END $$;"
        "CREATE TRIGGER refuse BEFORE UPDATE ON rota.tries EXECUTE FUNCTION refuse()");
    write_dag("d", "tasks: {a: {shell: 'echo ran >>~/trace', retries: 1}}\n");
    assert_contains(assert_exit(START("rota", "run", "d"), 1)->err,
                    "cannot store the scheduler's state: not allowed\n");
    assert_sql("SELECT last_value FROM attempts", "3");
    sql_exec("DROP FUNCTION refuse CASCADE");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success");
    assert_string_equal(sandbox_read("trace"), "ran\n");
}

static void a_live_run_goes_on_from_a_restored_backup(void **state)
{
    (void)state;
    Error err;
    const char *folder = arena_adopt(
        test_arena(), file_parent(arena_adopt(
                          test_arena(), cluster_find_program(server_cluster(), "pg_dump", &err))));
    write_stubborn_dag("", "retries: 1");
    Process *run = start_stubborn_run();
    RUN_OK(test_printf("%s/pg_dump", folder), "--format=custom", "--file=rota.dump", server_url());
    RUN_OK("rota", "cancel", "d");
    assert_exit(run, 1);

    sql_exec("DROP SCHEMA rota CASCADE");
    RUN_OK(test_printf("%s/pg_restore", folder), "--no-owner", "--single-transaction", "--dbname",
           server_url(), "rota.dump");
    sql_exec("UPDATE rota.runners SET lease_until = now()"); /* as if the lease had run out since */
    RUN_OK("rota", "tick");
    assert_run_recovered("lost: its runner died");
    assert_string_equal(RUN_OK("rota", "trigger", "d")->out, "2\n");
}

static void a_later_release_can_stop_this_ones_daemon(void **state)
{
    (void)state;
    write_stubborn_dag("schedule: '@once'", "retries: 1");
    Process *daemon = START("rota", "daemon");
    await_pid("grandchild");
    sql_exec("INSERT INTO rota.migrations SELECT max(version) + 1 FROM rota.migrations;"
             "UPDATE rota.runners SET commits = -2; NOTIFY rota");
    assert_contains(assert_exit(daemon, 2)->err, "newer");
    /* Its task is left for that release to adopt. */
    assert_true(is_alive(await_pid("grandchild")));
    assert_sql("SELECT orphaned, runner_id IS NULL FROM rota.runs", "f|f");
}

static void a_request_to_a_frozen_runner_stands(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {command: [sleep, '600']}, b: {command: [sleep, '600']}}\n");
    create_schema();
    Process *run = START("rota", "run", "d", "--parallelism", "1");
    WAIT_FOR(text_equal(task_states(1), "a=running b=pending"));
    assert_contains(RUN_OK("rota", "status", "d")->out, "a free place in its runner");
    process_signal(run, SIGSTOP);

    Process *cancel = START("rota", "cancel", "d");
    WAIT_FOR(strstr(sandbox_read(cancel->err_path), "waiting for the run's runner to answer"));
    process_signal(cancel, SIGINT);
    assert_contains(assert_exit(cancel, 1)->err, "the request stands");
    sql_exec("UPDATE rota.runners SET lease_until = now() - interval '1s'");
    assert_contains(RUN_OK("rota", "status")->out, "has let its lease run out");
    process_signal(run, SIGCONT);
    assert_exit(run, 1);
    assert_string_equal(run_states(), "cancelled");
}

static void a_lost_try_keeps_the_end_of_its_log(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: 'echo so far; echo $PPID >~/supervisor; sleep 600'}}\n");
    Process *run = START("rota", "run", "d");
    const pid_t supervisor = await_pid("supervisor");
    WAIT_FOR(strstr(RUN_OK("rota", "logs", "d")->out, "so far"));
    kill(supervisor, SIGKILL);
    assert_exit(run, 1);
    assert_sql("SELECT cause, log_tail FROM rota.tries", "lost: its supervisor died|so far\n");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_killed_runner_takes_its_tries_with_it),
        SERVER_TEST(a_daemon_takes_over_long_before_the_lease_ends),
        SERVER_TEST(a_plain_role_can_take_over_a_run),
        SERVER_TEST(a_plain_role_can_cancel_a_run),
        SERVER_TEST(a_killed_supervisor_leaves_nothing),
        SERVER_TEST(a_try_that_outlives_its_supervisor_is_killed_at_takeover),
        SERVER_TEST(a_task_that_finished_unseen_is_not_repeated),
        SERVER_TEST(a_frozen_runner_loses_its_tries_before_its_lease),
        SERVER_TEST(a_timeout_leaves_nothing_even_if_sigterm_is_ignored),
        SERVER_TEST(a_cancel_leaves_nothing),
        SERVER_TEST(a_cancel_leaves_nothing_of_a_task_that_is_still_forking),
        SERVER_TEST(many_tries_are_stopped_on_few_connections),
        SERVER_TEST(a_run_that_times_out_leaves_nothing),
        SERVER_TEST(what_a_successful_task_leaves_behind_is_ended),
        SERVER_TEST(slots_come_back_after_a_crash),
        SERVER_TEST(a_restart_of_the_server_costs_nothing),
        SERVER_TEST(a_daemon_outlives_an_outage_longer_than_its_lease),
        SERVER_TEST(a_daemon_stops_while_its_server_is_down),
        SERVER_TEST(commits_whose_replies_are_lost_do_no_harm),
        SERVER_TEST(a_commit_is_repeated_after_a_deadlock_but_not_after_a_refusal),
        SERVER_TEST(a_live_run_goes_on_from_a_restored_backup),
        SERVER_TEST(a_later_release_can_stop_this_ones_daemon),
        SERVER_TEST(a_request_to_a_frozen_runner_stands),
        SERVER_TEST(a_lost_try_keeps_the_end_of_its_log),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
