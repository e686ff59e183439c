/* Tries that cannot begin, be recovered or be adopted, because something has run out. */
#include "tests/support/scheduler/long_task.h"
#include "tests/support/scheduler/slack_stub.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#define ITEMS "for_each: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]"
#define TRIES "SELECT count(*), max(number), min(state), max(state) FROM rota.tries"

/* Declares the connection "small", whose role may have `limit` sessions. */
static void declare_small_connection(int limit, const char *settings)
{
    sql_exec("DROP ROLE IF EXISTS small; CREATE ROLE small LOGIN CONNECTION LIMIT %d", limit);
    sandbox_write("rota.yaml",
                  test_printf("connections: {small: '%s&user=small'}\n%s", server_url(), settings));
    create_schema();
}

static void await_status(const char *text)
{
    WAIT_FOR(strstr(RUN_OK("rota", "status", "1")->out, text));
}

/* Starts a runner whose only task is refused a connection, and returns once that is stored. */
static Process *start_refused_task(const char *command)
{
    declare_small_connection(0, "pools: {one: 1}\n");
    write_dag("d", "tasks: {a: {connection: small, pool: one, sql: SELECT 1}}\n");
    RUN_OK("rota", "trigger", "d");
    Process *runner = START("rota", command);
    await_status("waits to begin: cannot connect");
    return runner;
}

static void finish_refused_task(void)
{
    sql_exec("ALTER ROLE small CONNECTION LIMIT -1");
    RUN_OK("rota", "tick");
    WAIT_FOR(text_equal(run_states(), "success"));
    assert_sql(TRIES, "1|1|success|success");
}

/* Keeps the process from opening any descriptor, and returns the limit that it had. */
static struct rlimit take_descriptors(pid_t pid)
{
    struct rlimit before;
    assert_int_equal(prlimit(pid, RLIMIT_NOFILE, NULL, &before), 0);
    /* poll() takes no more descriptors than the limit allows, so it cannot be 0. */
    assert_int_equal(prlimit(pid, RLIMIT_NOFILE, &(struct rlimit){8, before.rlim_max}, NULL), 0);
    return before;
}

static void give_descriptors(pid_t pid, struct rlimit limit)
{
    assert_int_equal(prlimit(pid, RLIMIT_NOFILE, &limit, NULL), 0);
}

static void a_fan_out_gets_through_a_limit_on_processes(void **state)
{
    (void)state;
    /* The limit does not bind root, and counts all that a real user runs. So borrow an unused id.
     */
    if (geteuid() != 0)
        skip();
    write_dag("d", "tasks: {a: {" ITEMS ", command: [sleep, '0.05']}}\n");
    const Process *run = RUN_OK("setpriv", test_printf("--ruid=%d", 2000000 + getpid()),
                                "--bounding-set=-sys_resource,-sys_admin", "prlimit", "--nproc=6",
                                "rota", "run", "d");
    assert_sql(TRIES, "20|1|success|success");
    assert_int_equal(count_in_text(run->err, "warning"), 1);
    assert_contains(run->err, "Resource temporarily unavailable");
}

static void a_fan_out_gets_through_a_limit_on_connections(void **state)
{
    (void)state;
    declare_small_connection(3, "");
    write_dag("d", "tasks: {a: {" ITEMS ", connection: small, sql: SELECT pg_sleep(0.1)}}\n");
    const Process *run = RUN_OK("rota", "run", "d");
    assert_sql(TRIES, "20|1|success|success");
    assert_int_equal(count_in_text(run->err, "warning"), 1);
    assert_contains(run->err, "max_connections or the role's limit");
    assert_lacks(RUN_OK("rota", "logs", "d", "a")->out, "too many");
}

static void a_full_server_holds_up_no_other_task(void **state)
{
    (void)state;
    start_refused_task("daemon");
    write_dag("other", "tasks: {a: {command: ['true']}}\n");
    RUN_OK("rota", "trigger", "other");
    WAIT_FOR(text_equal(run_states(), "running success"));
    sql_exec("ALTER ROLE small CONNECTION LIMIT -1");
    WAIT_FOR(text_equal(run_states(), "success success"));
    assert_sql(TRIES, "2|1|success|success");
}

static void the_wait_has_a_limit_and_is_no_busy_loop(void **state)
{
    (void)state;
    declare_small_connection(0, "shortage_timeout: 1s\n");
    sql_exec("CREATE SEQUENCE rota.waits;"
             "CREATE FUNCTION rota.count() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN"
             " PERFORM nextval('rota.waits'); RETURN NEW; END $$;"
             "CREATE TRIGGER count BEFORE UPDATE ON rota.tries FOR EACH ROW WHEN (NEW.deferred)"
             " EXECUTE FUNCTION rota.count()");
    write_dag("d", "tasks: {a: {connection: small, sql: SELECT 1}}\n");
    assert_contains(assert_exit(START("rota", "run", "d"), 1)->err,
                    "could not begin within 1s (shortage_timeout): cannot connect");
    assert_sql(TRIES, "1|1|failed|failed");
    assert_in_range(sql_int("SELECT last_value FROM rota.waits"), 1, 12);
}

static void a_runner_that_stops_takes_back_a_waiting_try(void **state)
{
    (void)state;
    Process *daemon = start_refused_task("daemon");
    process_signal(daemon, SIGTERM);
    assert_exit(daemon, 0);
    assert_sql("SELECT state, tries, started_at FROM rota.tasks", "pending|0|NULL");
    assert_sql("SELECT count(*) FROM rota.slots", "0");
    finish_refused_task();
}

static void a_waiting_try_survives_the_death_of_its_runner(void **state)
{
    (void)state;
    crash(start_refused_task("tick"));
    finish_refused_task();
}

static void a_waiting_try_can_be_cancelled(void **state)
{
    (void)state;
    Process *tick = start_refused_task("tick");
    RUN_OK("rota", "cancel", "1");
    process_wait(tick);
    assert_string_equal(task_states(1), "a=cancelled");
    assert_sql("SELECT count(*) FROM rota.slots", "0");
}

static void a_daemon_waits_for_a_connection_and_a_tick_names_the_limit(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {}}\n");
    server_use_odd_role("limited", "public");
    RUN_OK("rota", "trigger", "d");
    sql_exec("ALTER ROLE limited CONNECTION LIMIT 0");
    assert_contains(assert_exit(START("rota", "tick"), 1)->err, "max_connections");
    const Process *daemon = START("rota", "daemon");
    WAIT_TO_HEAR(daemon, "too many connections");
    sql_exec("ALTER ROLE limited CONNECTION LIMIT -1");
    WAIT_FOR(text_equal(run_states(), "success"));
}

static void a_try_waits_for_descriptors_to_read_its_secret(void **state)
{
    (void)state;
    sandbox_write("token", "abcdefghijklmnop");
    sandbox_write("rota.yaml", "secrets: {token: {file: token}}\n");
    write_dag("d", "tasks:\n"
                   "  a: {shell: 'echo $$ > ~/pid; ~/gate go'}\n"
                   "  b: {dependencies: [a], env: {T: '{{ secrets.token }}'}, shell: test $T}\n");
    Process *run = START("rota", "run", "d");
    await_pid("pid");
    const struct rlimit limit = take_descriptors(run->pid);
    open_gate("go");
    await_status("Too many open files");
    give_descriptors(run->pid, limit);
    assert_exit(run, 0);
    assert_sql(TRIES, "2|1|success|success");
}

static void a_recovery_that_cannot_begin_is_not_taken_for_done(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "shortage_timeout: 0s\n");
    write_dag("d", "tasks: {a: {shell: '~/detach left; ~/gate never'}}\n");
    Process *run = START("rota", "run", "d");
    const pid_t left = await_pid("left");
    pid_t supervisor = 0;
    assert_int_equal(find_supervisors(run->pid, &supervisor, 1), 1);
    const struct rlimit limit = take_descriptors(run->pid);
    kill(supervisor, SIGKILL);
    await_status("waits to be recovered");
    assert_true(is_alive(left));
    give_descriptors(run->pid, limit);
    assert_contains(assert_exit(run, 1)->err, "lost: its supervisor died");
    assert_false(is_alive(left));
}

static void an_adoption_that_cannot_begin_waits(void **state)
{
    (void)state;
    long_task_write("");
    Process *tick = long_task_start("tick");
    pid_t orphan = 0;
    assert_int_equal(find_supervisors(tick->pid, &orphan, 1), 1);
    crash(tick);
    WAIT_FOR(!RUN("sh", "-c", "ls state/runners/*.orphan")->status);
    struct rlimit limit;
    assert_int_equal(prlimit(orphan, RLIMIT_NOFILE, NULL, &limit), 0);
    give_descriptors(orphan, (struct rlimit){4, limit.rlim_max});

    Process *heir = START("rota", "tick");
    WAIT_TO_HEAR(heir, "waits to be adopted");
    give_descriptors(orphan, limit);
    WAIT_FOR(sql_int("SELECT count(waiting) FROM rota.tries") == 0);
    long_task_finish();
    assert_exit(heir, 0);
}

static void write_program(const char *name, const char *script)
{
    const char *path = test_printf("bin/%s", name);
    sandbox_write(path, test_printf("#!/bin/sh\n%s\n", script));
    RUN_OK("chmod", "+x", path);
}

static void an_srun_that_lacks_threads_is_attempted_again(void **state)
{
    (void)state;
    write_program("squeue", "");
    write_program("srun", "[ -e ~/room ] && why='no such partition' ||"
                          " why='pthread_create: Resource temporarily unavailable'\n"
                          "echo \"srun: error: $why\" >&2; exit 1");
    write_dag("d", "tasks: {a: {executor: slurm, command: ['true']}}\n");
    Process *run = START("env", test_printf("PATH=%s:%s", sandbox_path("bin"), getenv("PATH")),
                         "rota", "run", "d");
    WAIT_TO_HEAR(run, "waits to begin: srun cannot start the job: pthread_create");
    open_gate("room");
    assert_exit(run, 1);
    assert_sql("SELECT number, cause FROM rota.tries",
               "1|Slurm refused the job: no such partition");
}

static void an_alert_waits_for_its_sender(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: 'echo $$ > ~/pid; ~/gate go; exit 3'}}\n");
    RUN_OK("rota", "trigger", "d");
    const Process *daemon = START("rota", "daemon");
    await_pid("pid");
    const struct rlimit limit = take_descriptors(daemon->pid);
    open_gate("go");
    WAIT_TO_HEAR(daemon, "alerts and heartbeats have to wait: cannot make a pipe");
    give_descriptors(daemon->pid, limit);
    WAIT_FOR((sql_exec("NOTIFY rota"), *events_in_state("sent")));
}

static void a_saved_result_is_not_taken_for_a_later_try_of_its_number(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: 'echo $$ > ~/pid; ~/gate go'}}\n");
    RUN_OK("rota", "trigger", "d");
    Process *tick = START("rota", "tick");
    await_pid("pid");
    crash(tick);
    open_gate("go");
    WAIT_FOR(!RUN("sh", "-c", "ls state/logs/d/*/a.1.result")->status);
    /* This is how the row looks if a restored database has given the number out again. */
    sql_exec("UPDATE rota.tries SET started_at = now()");
    RUN("rota", "tick");
    assert_sql("SELECT cause FROM rota.tries", "lost: its runner died");
}

int main(int argc, char **argv)
{
    test_select(argc, argv);
    const struct CMUnitTest tests[] = {
        SCHEMA_TEST(a_fan_out_gets_through_a_limit_on_processes),
        SCHEMA_TEST(a_fan_out_gets_through_a_limit_on_connections),
        SERVER_TEST(a_full_server_holds_up_no_other_task),
        SCHEMA_TEST(the_wait_has_a_limit_and_is_no_busy_loop),
        SCHEMA_TEST(a_runner_that_stops_takes_back_a_waiting_try),
        SCHEMA_TEST(a_waiting_try_survives_the_death_of_its_runner),
        SCHEMA_TEST(a_waiting_try_can_be_cancelled),
        SERVER_TEST(a_daemon_waits_for_a_connection_and_a_tick_names_the_limit),
        SCHEMA_TEST(a_try_waits_for_descriptors_to_read_its_secret),
        SCHEMA_TEST(a_recovery_that_cannot_begin_is_not_taken_for_done),
        SCHEMA_TEST(an_adoption_that_cannot_begin_waits),
        SCHEMA_TEST(an_srun_that_lacks_threads_is_attempted_again),
        SLACK_TEST(an_alert_waits_for_its_sender),
        SCHEMA_TEST(a_saved_result_is_not_taken_for_a_later_try_of_its_number),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
