/* Tasks that outlive their tick or daemon, and the runners that adopt them. */
#include "common/base/sha256.h"
#include "tests/support/scheduler/long_task.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static Process *start_heir(const char *command)
{
    Process *heir = START("rota", command);
    WAIT_TO_HEAR(heir, "work is adopted");
    return heir;
}

static void the_next_tick_adopts_the_task_of_a_killed_one(void **state)
{
    (void)state;
    long_task_write("");
    crash(long_task_start("tick"));
    Process *heir = start_heir("tick");
    long_task_finish();
    assert_exit(heir, 0);
    assert_string_equal(RUN_OK("ls", "state/runners")->out, "");
    assert_string_equal(RUN_OK("find", "state/logs", "-name", "*.result")->out, "");
}

static void a_running_daemon_adopts_without_waiting_for_the_lease(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 1h\n");
    long_task_write("");
    Process *tick = long_task_start("tick");
    Process *daemon = START("rota", "daemon");
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.runners") == 2);
    crash(tick);
    WAIT_TO_HEAR(daemon, "work is adopted");
    long_task_finish();
}

static void a_task_survives_one_heir_after_another(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 5s\n");
    long_task_write("");
    crash(long_task_start("daemon"));
    const char *first_lease = sql_text("SELECT lease_until FROM rota.runners");
    for (int i = 0; i < 3; i++)
        crash(start_heir(i % 2 ? "daemon" : "tick"));
    start_heir("daemon");
    WAIT_FOR(sql_int("SELECT (now() > '%s')::int", first_lease));
    long_task_finish();
}

static void a_task_that_ends_before_its_heir_comes_is_not_repeated(void **state)
{
    (void)state;
    long_task_write("");
    crash(long_task_start("tick"));
    open_gate("go");
    WAIT_FOR(!is_alive(await_pid("supervisor")));
    RUN_OK("rota", "tick");
    long_task_finish();
}

static void a_result_that_cannot_be_saved_waits_for_the_heir(void **state)
{
    (void)state;
    long_task_write("");
    crash(long_task_start("tick"));
    RUN_OK("sh", "-c", "cd state/logs/d/* && ln -s /dev/full work.1.result");
    open_gate("go");
    WAIT_FOR(!is_alive(await_pid("pid")));
    RUN_OK("rota", "tick");
    long_task_finish();
}

static void a_recovery_that_is_killed_does_not_spoil_the_saved_result(void **state)
{
    (void)state;
    long_task_write("");
    crash(long_task_start("tick"));
    open_gate("go");
    WAIT_FOR(!is_alive(await_pid("supervisor")));

    /* This tick can write no whole result to a file, and cannot store it in the database. */
    Db *other = server_connect(server_url());
    sql_exec_on(other, "BEGIN; SELECT FROM rota.tries FOR UPDATE");
    Process *tick = START("sh", "-c", "trap '' XFSZ; exec prlimit --fsize=64 rota tick");
    pid_t recovery = 0;
    WAIT_FOR(server_lock_waiters() && find_supervisors(tick->pid, &recovery, 1));
    process_signal(tick, SIGSTOP);
    kill(recovery, SIGKILL);
    crash(tick);
    sql_exec("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity"
             " WHERE application_name LIKE 'rota runner %%'");
    sql_exec_on(other, "COMMIT");

    RUN_OK("rota", "tick");
    long_task_finish();
}

static void without_an_heir_the_task_dies_before_the_lease_ends(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 4s\n");
    long_task_write("");
    crash(long_task_start("tick"));
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.runners WHERE lease_until > now()") == 0);
    assert_false(is_alive(await_pid("pid")));
    assert_exit(START("rota", "tick"), 1);
    assert_sql("SELECT state, cause FROM rota.tries", "failed|lost: its runner died");
}

static void a_foreground_command_leaves_an_orphan_running(void **state)
{
    (void)state;
    long_task_write("");
    write_dag("other", "tasks: {a: {command: ['true']}}\n");
    crash(long_task_start("tick"));
    assert_lacks(RUN_OK("rota", "run", "other")->err, "taking over");
    start_heir("tick");
    long_task_finish();
}

static void a_runner_that_held_nothing_a_moment_ago_may_have_orphans(void **state)
{
    (void)state;
    long_task_write("");
    write_dag("other", "tasks: {a: {command: ['true']}}\n");
    Process *tick = long_task_start("tick");
    /* This keeps the command between its look at the runners and its verdict on the dead one. */
    kill(await_pid("supervisor"), SIGSTOP);
    crash(tick);
    const char *dead = sql_text("SELECT id FROM rota.runners");
    sql_exec("UPDATE rota.runs SET runner_id = NULL");
    Process *command = START("rota", "run", "other");
    WAIT_FOR(process_has_ended(command) ||
             sql_int("SELECT count(*) FROM pg_stat_activity"
                     " WHERE state = 'idle' AND query LIKE '%%has_expired%%'"));
    sql_exec("UPDATE rota.runs SET runner_id = '%s' WHERE id = 1", dead);
    kill(await_pid("supervisor"), SIGCONT);
    WAIT_FOR(process_has_ended(command));
    assert_sql("SELECT runner_id FROM rota.runs WHERE id = 1", dead);
}

static void a_frozen_supervisor_of_a_dead_runner_costs_others_nothing(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 1h\n");
    long_task_write("");
    Process *tick = long_task_start("tick");
    kill(await_pid("supervisor"), SIGSTOP);
    sandbox_write("rota.yaml", "lease_timeout: 3s\n");
    write_dag("other", "tasks: {a: {shell: echo $$ >~/other; ~/gate other_go}}\n");
    process_signal(tick, SIGSTOP);
    RUN_OK("rota", "trigger", "other");
    Process *daemon = START("rota", "daemon");
    await_pid("other");
    crash(tick);
    const char *lease = sql_text("SELECT min(lease_until) FROM rota.runners");
    WAIT_FOR(sql_int("SELECT (now() > '%s'::timestamptz + interval '1s')::int", lease));
    assert_true(is_alive(await_pid("other")));
    kill(await_pid("supervisor"), SIGCONT);
    WAIT_TO_HEAR(daemon, "work is adopted");
}

static void a_runner_with_another_state_folder_adopts_nothing(void **state)
{
    (void)state;
    long_task_write("");
    crash(long_task_start("tick"));
    assert_lacks(RUN_OK("rota", "tick", "--state-dir", "elsewhere")->err, "taking over");
    start_heir("tick");
    long_task_finish();
}

static void an_heir_inherits_a_lease_that_is_longer_than_its_own(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 1h\n");
    long_task_write("");
    crash(long_task_start("tick"));
    sandbox_write("rota.yaml", "lease_timeout: 1m\n");
    start_heir("tick");
    assert_sql("SELECT lease_until > now() + interval '50 minutes' FROM rota.runners", "t");
}

static void an_heir_gives_no_time_before_its_takeover_has_committed(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 3s\n");
    long_task_write("");
    crash(long_task_start("tick"));
    sandbox_write("rota.yaml", "lease_timeout: 1h\n");
    sql_exec("BEGIN; SELECT FROM rota.runs FOR UPDATE");
    START("rota", "tick");
    WAIT_FOR(!is_alive(await_pid("pid")));
    sql_exec("COMMIT");
    WAIT_FOR(text_equal(run_states(), "failed"));
}

static void an_adopted_task_can_be_cancelled(void **state)
{
    (void)state;
    long_task_write("");
    crash(long_task_start("tick"));
    Process *cancel = START("rota", "cancel", "d");
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.requests"));
    RUN_OK("rota", "tick");
    assert_exit(cancel, 0);
    assert_false(is_alive(await_pid("pid")));
    assert_string_equal(task_states(1), "work=cancelled next=cancelled");
}

/* Cancels the run once its task has ended, with no runner there to store that. */
static void cancel_too_late(void)
{
    crash(long_task_start("tick"));
    open_gate("go");
    WAIT_FOR(!is_alive(await_pid("supervisor")));
    RUN_OK("rota", "cancel", "d");
}

static void a_task_that_ended_before_a_cancel_is_not_repeated(void **state)
{
    (void)state;
    long_task_write("");
    cancel_too_late();
    assert_string_equal(task_states(1), "work=success next=cancelled");
    assert_string_equal(run_states(), "cancelled");
    RUN_OK("rota", "retry", "d");
    long_task_finish();
}

static void a_run_whose_last_task_ended_before_a_cancel_succeeds(void **state)
{
    (void)state;
    write_dag("d", "tasks: {work: {shell: 'echo $PPID >~/supervisor; echo $$ >~/pid; ~/gate go'}}");
    cancel_too_late();
    assert_sql("SELECT state, cause FROM rota.runs", "success|NULL");
}

static void an_adopted_task_that_exits_0_when_cancelled_is_not_a_success(void **state)
{
    (void)state;
    write_dag("d", "tasks: {work: {shell: 'trap \"exit 0\" TERM; echo $$ >~/pid; ~/gate go'}}");
    crash(long_task_start("tick"));
    start_heir("tick");
    RUN_OK("rota", "cancel", "d");
    assert_string_equal(task_states(1), "work=cancelled");
}

static void an_adopted_task_keeps_its_timeout(void **state)
{
    (void)state;
    long_task_write("execution_timeout: 3s");
    crash(long_task_start("tick"));
    assert_exit(START("rota", "tick"), 1);
    assert_sql("SELECT state, cause FROM rota.tries", "failed|timed out after 3s");
}

static void an_adopted_task_keeps_its_slot(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "pools: {one: 1}\n");
    long_task_write("pool: one");
    write_dag("other", "tasks: {a: {pool: one, shell: test -e ~/go}}\n");
    crash(long_task_start("tick"));
    RUN_OK("rota", "trigger", "other");
    Process *heir = start_heir("tick");
    WAIT_FOR(text_equal(task_states(2), "a=pending"));
    assert_sql("SELECT task FROM rota.slots", "work");
    long_task_finish();
    assert_exit(heir, 0);
    assert_sql("SELECT count(*) FROM rota.slots", "0");
}

static void an_adopted_supervisor_that_is_killed_leaves_nothing(void **state)
{
    (void)state;
    long_task_write("");
    crash(long_task_start("tick"));
    Process *heir = start_heir("tick");
    kill(await_pid("supervisor"), SIGKILL);
    assert_exit(heir, 1);
    assert_false(is_alive(await_pid("pid")));
    assert_sql("SELECT state, cause FROM rota.tries", "failed|lost: its supervisor died");
}

static void a_second_sigterm_still_kills_the_tasks(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 1h\n");
    long_task_write("");
    crash(long_task_start("tick"));
    Process *daemon = start_heir("daemon");
    process_signal(daemon, SIGTERM);
    WAIT_TO_HEAR(daemon, "signal again");
    process_signal(daemon, SIGTERM);
    WAIT_FOR(!is_alive(await_pid("pid")));
}

static void a_tick_that_meets_a_newer_schema_leaves_its_task(void **state)
{
    (void)state;
    long_task_write("");
    Process *tick = long_task_start("tick");
    sql_exec("UPDATE rota.runners SET commits = -2; NOTIFY rota");
    assert_contains(assert_exit(tick, 1)->err, "a newer release of rota has upgraded the schema");
    start_heir("tick");
    long_task_finish();
}

static void a_tick_whose_commits_the_server_has_lost_kills_its_task(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "lease_timeout: 1h\n");
    long_task_write("");
    Process *tick = long_task_start("tick");
    sql_exec("UPDATE rota.runners SET commits = 0; NOTIFY rota");
    assert_contains(assert_exit(tick, 1)->err, "lost its lease");
    assert_false(is_alive(await_pid("pid")));
}

static void a_try_that_was_committed_but_never_launched_costs_nothing(void **state)
{
    (void)state;
    long_task_write("");
    RUN_OK("rota", "trigger", "d");
    /*
     * The server is held inside the commit that opens the try, and goes on once the tick is frozen.
     */
    sql_exec("CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0 AS"
             " $$ BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NULL; END $$;"
             "CREATE TRIGGER hold AFTER INSERT ON rota.tries EXECUTE FUNCTION hold();"
             "SELECT pg_advisory_lock(7)");
    Process *tick = START("rota", "tick");
    WAIT_FOR(server_lock_waiters() == 1);
    process_signal(tick, SIGSTOP);
    sql_exec("SELECT pg_advisory_unlock(7)");
    WAIT_FOR(sql_int("SELECT count(*) FROM rota.tries"));
    crash(tick);
    START("rota", "tick");
    long_task_finish();
}

/* Listens as an orphan does, at the address that version 1 of the protocol gives a try. */
static int listen_as_orphan(const char *log_path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    text_copy(
        address.sun_path, sizeof address.sun_path,
        test_printf("state/runners/%.32s.orphan", sha256_of(log_path, strlen(log_path)).text));
    const int listener = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    assert_int_equal(bind(listener, (struct sockaddr *)&address, sizeof address), 0);
    return listener;
}

static void receive_offer(int listener, int fds[3])
{
    int64_t version = 0;
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(3 * sizeof(int))];
    } rights;
    struct msghdr message = {.msg_iov = &(struct iovec){&version, sizeof version},
                             .msg_iovlen = 1,
                             .msg_control = &rights,
                             .msg_controllen = sizeof rights};
    WAIT_FOR(recvmsg(listener, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) > 0);
    assert_true(version >= 1);
    memcpy(fds, CMSG_DATA(&rights.header), 3 * sizeof(int));
}

/* This plays a supervisor of version 1 byte by byte, so it must pass unchanged in every release. */
static void a_supervisor_of_the_first_version_is_adopted(void **state)
{
    (void)state;
    static const struct __attribute__((packed)) {
        uint32_t hello_length, hello_kind;
        int64_t version;
        uint32_t length, kind;
        int64_t outcome, exit_code, ended_at, cause_size, warning_size, output_size;
        char output[8];
        int64_t summary_size, log_tail_size;
    } sent = {16, 'A', 1, 80, 'R', 0, 0, 1800000000000000, 0, 0, 8, "{\"n\":8}", 0, 0};
    long_task_write("");
    Process *tick = long_task_start("tick");
    process_signal(tick, SIGSTOP);
    kill(await_pid("supervisor"), SIGKILL);
    crash(tick);
    const int listener = listen_as_orphan(sql_text("SELECT log_path FROM rota.tries"));

    Process *heir = START("rota", "tick");
    int fds[3];
    receive_offer(listener, fds);
    struct {
        int64_t ends;
        char outlives_runner;
    } lease;
    assert_true(pread(fds[1], &lease, sizeof lease, 0) >= 9);
    assert_in_range(lease.ends - clock_monotonic(), MINUTE, 2 * MINUTE);
    assert_int_equal(lease.outlives_runner, 1);
    assert_int_equal(write(fds[0], &sent, sizeof sent), sizeof sent);
    uint32_t order[2];
    assert_int_equal(read(fds[0], order, sizeof order), sizeof order);
    assert_true(order[0] == 8 && order[1] == 'Q');
    for (size_t i = 0; i < ARRAY_LEN(fds); i++)
        close(fds[i]);
    close(listener);
    assert_exit(heir, 0);
    assert_string_equal(sandbox_read("trace"), "8\n");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(the_next_tick_adopts_the_task_of_a_killed_one),
        SERVER_TEST(a_running_daemon_adopts_without_waiting_for_the_lease),
        SERVER_TEST(a_task_survives_one_heir_after_another),
        SERVER_TEST(a_task_that_ends_before_its_heir_comes_is_not_repeated),
        SERVER_TEST(a_result_that_cannot_be_saved_waits_for_the_heir),
        SERVER_TEST(a_recovery_that_is_killed_does_not_spoil_the_saved_result),
        SERVER_TEST(without_an_heir_the_task_dies_before_the_lease_ends),
        SERVER_TEST(a_foreground_command_leaves_an_orphan_running),
        SERVER_TEST(a_runner_that_held_nothing_a_moment_ago_may_have_orphans),
        SERVER_TEST(a_frozen_supervisor_of_a_dead_runner_costs_others_nothing),
        SERVER_TEST(a_runner_with_another_state_folder_adopts_nothing),
        SERVER_TEST(an_heir_inherits_a_lease_that_is_longer_than_its_own),
        SERVER_TEST(an_heir_gives_no_time_before_its_takeover_has_committed),
        SERVER_TEST(an_adopted_task_can_be_cancelled),
        SERVER_TEST(a_task_that_ended_before_a_cancel_is_not_repeated),
        SERVER_TEST(a_run_whose_last_task_ended_before_a_cancel_succeeds),
        SERVER_TEST(an_adopted_task_that_exits_0_when_cancelled_is_not_a_success),
        SERVER_TEST(an_adopted_task_keeps_its_timeout),
        SERVER_TEST(an_adopted_task_keeps_its_slot),
        SERVER_TEST(an_adopted_supervisor_that_is_killed_leaves_nothing),
        SERVER_TEST(a_second_sigterm_still_kills_the_tasks),
        SERVER_TEST(a_tick_that_meets_a_newer_schema_leaves_its_task),
        SERVER_TEST(a_tick_whose_commits_the_server_has_lost_kills_its_task),
        SERVER_TEST(a_try_that_was_committed_but_never_launched_costs_nothing),
        SERVER_TEST(a_supervisor_of_the_first_version_is_adopted),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
