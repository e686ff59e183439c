/* What Slack is told, and how it gets there. */
#include "tests/support/http_stub.h"
#include "tests/support/scheduler/dags.h"

#include <signal.h>

#define HOOK_PATH "/services/T0/B0/hook-token"

static HttpStub *slack;

static int slack_setup(void **state)
{
    server_setup(state);
    slack = http_stub_start();
    return setenv("ROTA_SLACK_WEBHOOK_URL", http_stub_url(slack, HOOK_PATH), 1);
}

static int slack_teardown(void **state)
{
    http_stub_stop(slack);
    return server_teardown(state);
}

#define SLACK_TEST(test) cmocka_unit_test_setup_teardown(test, slack_setup, slack_teardown)

static const char *posted(size_t position)
{
    return http_stub_request(slack, position)->body;
}

static const char *dump_tables(void)
{
    return sql_text("SELECT query_to_xml('TABLE rota.' || tablename, false, false, '')"
                    " FROM pg_tables WHERE schemaname = 'rota'");
}

static void peer_18_secrets_are_in_no_log_table_or_message(void **state)
{
    (void)state;
    setenv("API_TOKEN", "marker-token", 1);
    setenv("ROTA_DATABASE_URL", test_printf("%s&password=marker%%20pw", server_url()), 1);
    sandbox_write("key.txt", "marker-line-one\nmarker-line-two\n");
    sandbox_write("rota.yaml", "secrets: {token: {env: API_TOKEN}, key: {file: key.txt}}\n");
    write_dag("d", "tasks:\n"
                   "  plain: {shell: 'env >~/inherited'}\n"
                   "  tell:\n"
                   "    env: {T: '{{ secrets.token }}'}\n"
                   "    shell: 'echo \"{\\\"summary\\\": \\\"is $T\\\", \\\"t\\\": [\\\"$T\\\"]}\""
                   " >$ROTA_OUTPUT; echo $T >~/given'\n"
                   "  leak:\n"
                   "    env: {T: '{{ secrets.token }}', K: '{{ secrets.key }}'}\n"
                   "    shell: printf ${T:0:8}; sleep 0.05; echo ${T:8}; echo $K;"
                   " echo $ROTA_DATABASE_URL; exit 1\n");
    const Process *run = assert_exit(START("rota", "run", "d"), 1);
    unsetenv("API_TOKEN");
    assert_string_equal(sandbox_read("given"), "marker-token\n");
    assert_lacks(sandbox_read("inherited"), "marker-token");
    assert_lacks(sandbox_read("inherited"), HOOK_PATH);
    assert_string_equal(RUN_OK("rota", "logs", "d", "leak")->out, "***\n*** ***\n***\n");
    assert_contains(posted(0), "is ***");
    const char *everything = test_printf("%s%s%s%s", run->out, run->err, posted(0), dump_tables());
    assert_lacks(everything, "marker");
    assert_lacks(everything, HOOK_PATH);
    assert_exit(START("grep", "-r", "marker", "state"), 1);
}

static void slack_hears_of_start_retry_failure_and_recovery(void **state)
{
    (void)state;
    write_dag(
        "d", "notify: [start, retry, failure, recovery]\n"
             "tasks:\n"
             "  a: {shell: 'echo \"{\\\"summary\\\": \\\"12 rows\\\"}\" >$ROTA_OUTPUT'}\n"
             "  b: {shell: 'echo \"<!channel> & co\"; [ -e ~/ok ]', retries: 1, retry_delay: 0}\n");
    assert_exit(START("rota", "run", "d", "--date", "2026-03-09"), 1);
    assert_int_equal(http_stub_count(slack), 3);
    assert_contains(posted(0), "started");
    assert_contains(posted(1), "retry 1 of 1");
    static const char *const parts[] = {"2026-03-09", "12 rows", "&lt;!channel&gt; &amp; co",
                                        "rota retry d --run 1"};
    for (size_t i = 0; i < ARRAY_LEN(parts); i++)
        assert_contains(posted(2), parts[i]);

    open_gate("ok");
    RUN_OK("rota", "retry", "d", "--run", "1");
    RUN_OK("rota", "run", "d");
    assert_sql("SELECT string_agg(event, ' ' ORDER BY id) FROM rota.outbox WHERE state = 'sent'",
               "start retry failure recovery start");
}

static void slack_is_retried_or_given_up_on_as_it_asks(void **state)
{
    (void)state;
    write_dag("d", "notify: [success]\ntasks: {a: {command: ['true']}}\n");
    http_stub_queue(slack, (StubReply){429, .headers = "Retry-After: 1\r\n"});
    http_stub_queue(slack, (StubReply){.action = STUB_DROP});
    RUN_OK("rota", "run", "d");
    assert_int_equal(http_stub_count(slack), 3);
    assert_true(http_stub_request(slack, 1)->at - http_stub_request(slack, 0)->at >= SECOND);

    http_stub_queue(slack, (StubReply){404, "no_service"});
    assert_contains(RUN_OK("rota", "run", "d")->err, "404, no_service");
    http_stub_queue(slack, (StubReply){429, .headers = "Retry-After: 3600\r\n"});
    RUN_OK("rota", "run", "d");
    RUN_OK("rota", "run", "d");
    assert_int_equal(http_stub_count(slack), 5);
    assert_sql("SELECT string_agg(state, ' ' ORDER BY id) FROM rota.outbox",
               "sent refused pending pending");
}

static void an_outage_stalls_no_task_and_loses_no_message(void **state)
{
    (void)state;
    write_dag("d", "notify: [start, success]\n"
                   "tasks:\n"
                   "  a: {shell: '~/gate go'}\n"
                   "  b: {dependencies: [a], command: ['true']}\n");
    http_stub_set_default(slack, (StubReply){.action = STUB_HANG});
    Process *run = START("rota", "run", "d");
    WAIT_FOR(http_stub_count(slack) == 1);
    open_gate("go");
    WAIT_FOR(text_equal(run_states(), "success"));
    process_signal(run, SIGKILL);

    http_stub_set_default(slack, (StubReply){503});
    assert_lacks(RUN_OK("rota", "tick")->err, HOOK_PATH);
    const size_t failed = http_stub_count(slack);
    http_stub_set_default(slack, (StubReply){200});
    RUN_OK("rota", "tick");
    assert_int_equal(http_stub_count(slack), failed + 2);
    assert_contains(posted(failed), "started");
    assert_contains(posted(failed + 1), "succeeded");
}

static void a_dag_that_keeps_failing_does_not_flood_its_own_channel(void **state)
{
    (void)state;
    sandbox_write("hook.txt", http_stub_url(slack, "/own"));
    sandbox_write("rota.yaml", "secrets: {own: {file: hook.txt}}\n");
    write_dag("d", "webhook: own\nschedule: '@daily'\ntasks: {a: {command: ['false']}}\n");
    assert_exit(START("rota", "backfill", "d", "--from", "2026-01-01", "--to", "2026-01-10"), 1);
    assert_int_equal(http_stub_count(slack), 3);
    sql_exec("UPDATE rota.outbox SET created_at = created_at - interval '1h'");
    assert_exit(START("rota", "run", "d"), 1);
    assert_string_equal(http_stub_request(slack, 3)->target, "/own");
    assert_contains(posted(3), "7 similar");
}

static void a_run_with_nothing_to_tell_is_not_told(void **state)
{
    (void)state;
    write_dag("d", "notify: [success]\nparams: {quiet: true}\n"
                   "tasks:\n"
                   "  a:\n"
                   "    env: {OUT: '{\"summary\": \"done\", \"quiet\": {{ params.quiet }} }'}\n"
                   "    shell: echo $OUT >$ROTA_OUTPUT\n");
    RUN_OK("rota", "run", "d");
    assert_int_equal(http_stub_count(slack), 0);
    RUN_OK("rota", "run", "d", "--param", "quiet=false");
    assert_int_equal(http_stub_count(slack), 1);
}

static void ticks_report_late_runs_and_broken_files_once_and_send_a_heartbeat(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", test_printf("heartbeat_url: %s\npools: {shut: 0}\n",
                                           http_stub_url(slack, "/beat")));
    write_dag("late",
              "schedule: '@yearly'\ndeadline: 1s\ntasks: {a: {command: ['true'], pool: shut}}\n");
    write_dag("broken", "tasks: {a: {comand: [x]}}\n");
    for (int i = 0; i < 2; i++)
        assert_contains(RUN_OK("rota", "tick")->err, "broken.yaml:1:");
    assert_sql("SELECT string_agg(event, ' ' ORDER BY event) FROM rota.outbox WHERE state = 'sent'",
               "broken_file late");
    size_t beats = 0;
    for (size_t i = 0; i < http_stub_count(slack); i++)
        beats += text_equal(http_stub_request(slack, i)->target, "/beat");
    assert_int_equal(beats, 2);

    write_dag("broken", "tasks: {a: {}}\n");
    RUN_OK("rota", "tick");
    write_dag("broken", "tasks: [\n");
    RUN_OK("rota", "tick");
    assert_sql("SELECT count(*) FROM rota.outbox WHERE event = 'broken_file'", "2");
}

static const char *events_in_state(const char *state)
{
    return sql_text("SELECT coalesce(string_agg(event, ' ' ORDER BY id), '') FROM rota.outbox"
                    " WHERE state = '%s'",
                    state);
}

static void the_last_word_on_a_flapping_dag_is_true(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@daily'\nmax_active_runs: 1\nnotify: [failure, recovery]\n"
                   "start_date: 2999-01-01\n"
                   "tasks: {a: {shell: 'day={{ ds }}; exit $((${day: -1} %% 2))'}}\n");
    assert_exit(START("rota", "backfill", "d", "--from", "2026-01-01", "--to", "2026-01-10"), 1);
    assert_string_equal(events_in_state("sent"),
                        "failure recovery failure recovery failure recovery failure");
    assert_string_equal(events_in_state("held_back"), "recovery failure");
    assert_string_equal(events_in_state("deferred"), "recovery");
    assert_sql("SELECT due_at - interval '1h' = (SELECT min(created_at) FROM rota.outbox"
               " WHERE event = 'recovery') FROM rota.outbox WHERE state = 'deferred'",
               "t");
    RUN_OK("rota", "tick");
    assert_int_equal(http_stub_count(slack), 7);

    sql_exec("UPDATE rota.outbox SET due_at = due_at - interval '1h'");
    RUN_OK("rota", "tick");
    assert_contains(posted(7), "d has recovered (run 10,");
}

static void runs_that_end_together_make_one_recovery(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@daily'\nnotify: [recovery]\ntasks: {a: {}}\n");
    create_schema();
    sql_exec("INSERT INTO rota.dags (name, failing) VALUES ('d', true)");
    RUN_OK("rota", "backfill", "d", "--from", "2026-01-01", "--to", "2026-01-03");
    assert_string_equal(events_in_state("sent"), "recovery");
}

static void a_date_that_is_run_again_starts_again(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@daily'\nnotify: [start]\ntasks: {a: {}}\n");
    for (int i = 0; i < 2; i++)
        RUN_OK("rota", "backfill", "d", "--from", "2026-01-01", "--to", "2026-01-01", "--rerun",
               "all");
    RUN_OK("rota", "retry", "d", "a");
    assert_string_equal(events_in_state("sent"), "start start");
}

static void trying_out_one_task_tells_nobody(void **state)
{
    (void)state;
    write_dag("d", "notify: [start, retry, failure]\ndeadline: 1ms\n"
                   "tasks: {a: {shell: echo oops; exit 1, retries: 1, retry_delay: 10ms}}\n");
    assert_exit(START("rota", "run", "d", "--task", "a"), 1);
    assert_sql("SELECT count(*) FROM rota.outbox", "0");
}

static void a_late_run_is_told_in_its_own_zone(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@once'\nstart_date: 2026-01-01\ntimezone: Asia/Tokyo\n"
                   "deadline: 2h\ntasks: {a: {shell: '~/gate go'}}\n");
    Process *tick = START("rota", "tick");
    WAIT_FOR(http_stub_count(slack) == 1);
    open_gate("go");
    assert_exit(tick, 0);
    assert_contains(posted(0), "d is late (run 1, for 2026-01-01T00:00:00+09:00");
    assert_contains(posted(0), "it should have ended by 2026-01-01T02:00:00+09:00");
}

static void a_run_whose_definition_cannot_be_read_fails_aloud(void **state)
{
    (void)state;
    write_dag("d", "timezone: Asia/Tokyo\ntasks: {a: {}}\n");
    RUN_OK("rota", "trigger", "d");
    write_dag("d", "schedule: '@once'\ntasks: {a: {command: ['false']}}\nnotify: []\n");
    sql_exec("UPDATE rota.definitions SET definition = replace(definition, 'Tokyo', 'Edo')");
    assert_exit(START("rota", "tick"), 1);
    assert_string_equal(run_states(), "failed failed");
    assert_sql("SELECT count(*) FROM rota.tries WHERE run_id = 2", "1");
    assert_int_equal(http_stub_count(slack), 1);
    assert_contains(posted(0), "cannot read the definition of run 1: ");
    assert_contains(posted(0), "Asia/Edo");
}

static void a_backlog_goes_out_at_slacks_pace_and_once(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@daily'\nnotify: [success]\ntasks: {a: {}}\n");
    create_schema();
    sql_exec("INSERT INTO rota.outbox (subject, event, payload, state)"
             " SELECT 'd', 'success', n, 'pending' FROM generate_series(1, 12) n");
    for (int i = 0; i < 11; i++)
        http_stub_queue(slack, (StubReply){200, .delay = i == 10 ? 300 * MILLISECOND : 0});
    Process *run = START("rota", "run", "d");
    WAIT_FOR(http_stub_count(slack) >= 11);
    assert_true(http_stub_request(slack, 10)->at - http_stub_request(slack, 9)->at >= SECOND);

    /* As its runner does when it has waited long enough. */
    pid_t sender = 0;
    if (find_children(run->pid, "rota-sender", &sender, 1))
        kill(sender, SIGTERM);
    assert_exit(run, 0);
    assert_int_equal(sql_int("SELECT count(*) FROM rota.outbox WHERE state = 'sent'"),
                     http_stub_count(slack));
}

static void without_a_webhook_the_message_is_logged(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: echo last words; exit 1}}\n");
    RUN_OK("rota", "trigger", "d");
    const Process *tick = assert_exit(START("rota", "tick", "--quiet"), 1);
    assert_contains(tick->err, "last words\n  To retry: rota retry d --run 1");

    const Process *run = assert_exit(START("rota", "run", "d"), 1);
    assert_int_equal(count_in_text(run->err, "last words"), 1);
    assert_contains(run->err, "The log of a ends:\nlast words\n");
    assert_lacks(run->err, "To retry:");
    assert_sql("SELECT count(*) FROM rota.outbox", "0");
}

static void messages_wait_for_a_webhook_that_cannot_be_read(void **state)
{
    (void)state;
    http_stub_queue(slack, (StubReply){500});
    sandbox_write("rota.yaml", test_printf("secrets: {own: {file: hook.txt}}\nheartbeat_url: %s\n",
                                           http_stub_url(slack, "/beat")));
    write_dag("d", "schedule: '@once'\nwebhook: own\nnotify: [success]\ntasks: {a: {}}\n");
    const char *said = RUN_OK("rota", "tick")->err;
    assert_contains(said, "cannot reach heartbeat_url: HTTP status 500\n");
    assert_contains(said, "a Slack message stays in the outbox: \"own\" has no value");
    sandbox_write("hook.txt", http_stub_url(slack, "/own"));
    RUN_OK("rota", "tick");
    assert_string_equal(events_in_state("sent"), "success");

    /* The sender's warning must not bring out a second copy of the runner's result. */
    sandbox_write("hook.txt", "");
    Process *run = RUN_OK("rota", "run", "d", "--json");
    assert_contains(run->err, "stays in the outbox");
    assert_true(json_is_object(process_json(run)));
}

static void a_command_leaves_a_long_backlog_to_the_next(void **state)
{
    (void)state;
    write_dag("d", "notify: [success]\ntasks: {a: {}}\n");
    create_schema();
    sql_exec("INSERT INTO rota.outbox (subject, event, payload, state)"
             " SELECT 'd', 'success', n, 'pending' FROM generate_series(1, 100) n");
    assert_contains(RUN_OK("rota", "run", "d")->err, "the rest go out with a later run or tick");
    assert_int_equal(sql_int("SELECT count(*) FROM rota.outbox WHERE state = 'pending'"),
                     101 - http_stub_count(slack));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SLACK_TEST(peer_18_secrets_are_in_no_log_table_or_message),
        SLACK_TEST(slack_hears_of_start_retry_failure_and_recovery),
        SLACK_TEST(slack_is_retried_or_given_up_on_as_it_asks),
        SLACK_TEST(an_outage_stalls_no_task_and_loses_no_message),
        SLACK_TEST(a_dag_that_keeps_failing_does_not_flood_its_own_channel),
        SLACK_TEST(a_run_with_nothing_to_tell_is_not_told),
        SLACK_TEST(ticks_report_late_runs_and_broken_files_once_and_send_a_heartbeat),
        SLACK_TEST(the_last_word_on_a_flapping_dag_is_true),
        SLACK_TEST(runs_that_end_together_make_one_recovery),
        SLACK_TEST(a_date_that_is_run_again_starts_again),
        SLACK_TEST(trying_out_one_task_tells_nobody),
        SLACK_TEST(a_late_run_is_told_in_its_own_zone),
        SLACK_TEST(a_run_whose_definition_cannot_be_read_fails_aloud),
        SLACK_TEST(a_backlog_goes_out_at_slacks_pace_and_once),
        SERVER_TEST(without_a_webhook_the_message_is_logged),
        SLACK_TEST(messages_wait_for_a_webhook_that_cannot_be_read),
        SLACK_TEST(a_command_leaves_a_long_backlog_to_the_next),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
