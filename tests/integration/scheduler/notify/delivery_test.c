/* How messages get from the outbox to Slack: retries, outages and the flood limit. */
#include "tests/support/scheduler/slack_stub.h"

#include <signal.h>

static void a_passing_failure_is_retried_when_slack_asks(void **state)
{
    (void)state;
    write_dag("d", "notify: [success]\ntasks: {a: {command: ['true']}}\n");
    http_stub_queue(slack, (StubReply){429, .headers = "Retry-After: 1\r\n"});
    http_stub_queue(slack, (StubReply){.action = STUB_DROP});
    RUN_OK("rota", "run", "d");
    assert_int_equal(http_stub_count(slack), 3);
    assert_true(http_stub_request(slack, 1)->at - http_stub_request(slack, 0)->at >= SECOND);
    assert_string_equal(events_in_state("sent"), "success");
}

static void a_refused_message_is_dropped(void **state)
{
    (void)state;
    write_dag("d", "notify: [success]\ntasks: {a: {command: ['true']}}\n");
    http_stub_queue(slack, (StubReply){404, "no_service"});
    assert_contains(RUN_OK("rota", "run", "d")->err, "404, no_service");
    RUN_OK("rota", "run", "d");
    assert_int_equal(http_stub_count(slack), 2);
    assert_sql("SELECT string_agg(state, ' ' ORDER BY id) FROM rota.outbox", "refused sent");
}

static void a_long_wait_that_slack_asks_for_holds_later_messages_too(void **state)
{
    (void)state;
    write_dag("d", "notify: [success]\ntasks: {a: {command: ['true']}}\n");
    http_stub_queue(slack, (StubReply){429, .headers = "Retry-After: 3600\r\n"});
    RUN_OK("rota", "run", "d");
    RUN_OK("rota", "run", "d");
    assert_int_equal(http_stub_count(slack), 1);
    assert_string_equal(events_in_state("pending"), "success success");
}

static void an_outage_delays_only_the_messages(void **state)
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

static void the_latest_message_about_a_flapping_dag_is_true(void **state)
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

static void store_backlog(int messages)
{
    write_dag("d", "notify: [success]\ntasks: {a: {}}\n");
    create_schema();
    sql_exec("INSERT INTO rota.outbox (subject, event, payload, state)"
             " SELECT 'd', 'success', n, 'pending' FROM generate_series(1, %d) n",
             messages);
}

static void a_backlog_goes_out_at_slacks_pace(void **state)
{
    (void)state;
    store_backlog(10);
    RUN_OK("rota", "run", "d");
    assert_true(http_stub_request(slack, 10)->at - http_stub_request(slack, 9)->at >= SECOND);
}

static void a_sender_that_is_stopped_records_the_message_in_flight(void **state)
{
    (void)state;
    store_backlog(12);
    http_stub_set_default(slack, (StubReply){200, .delay = 300 * MILLISECOND});
    Process *run = START("rota", "run", "d");
    WAIT_FOR(http_stub_count(slack) >= 1);

    /* As its runner does when it has waited long enough. */
    pid_t sender = 0;
    if (find_children(run->pid, "rota-sender", &sender, 1))
        kill(sender, SIGTERM);
    assert_exit(run, 0);
    assert_int_equal(sql_int("SELECT count(*) FROM rota.outbox WHERE state = 'sent'"),
                     http_stub_count(slack));
}

static void a_command_leaves_a_long_backlog_to_the_next(void **state)
{
    (void)state;
    store_backlog(100);
    assert_contains(RUN_OK("rota", "run", "d")->err, "the rest go out with a later run or tick");
    assert_int_equal(sql_int("SELECT count(*) FROM rota.outbox WHERE state = 'pending'"),
                     101 - http_stub_count(slack));
}

static void messages_wait_for_a_webhook_that_cannot_be_read(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "secrets: {own: {file: hook.txt}}\n");
    write_dag("d", "schedule: '@once'\nwebhook: own\nnotify: [success]\ntasks: {a: {}}\n");
    assert_contains(RUN_OK("rota", "tick")->err,
                    "a Slack message stays in the outbox: \"own\" has no value");
    sandbox_write("hook.txt", http_stub_url(slack, "/own"));
    RUN_OK("rota", "tick");
    assert_string_equal(events_in_state("sent"), "success");
}

static void a_warning_of_the_sender_does_not_repeat_the_runners_output(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "secrets: {own: {file: hook.txt}}\n");
    write_dag("d", "schedule: '@once'\nwebhook: own\nnotify: [success]\ntasks: {a: {}}\n");
    sandbox_write("hook.txt", "");
    Process *run = RUN_OK("rota", "run", "d", "--json");
    assert_contains(run->err, "stays in the outbox");
    assert_true(json_is_object(process_json(run)));
}

static void each_tick_sends_a_heartbeat(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", test_printf("heartbeat_url: %s\n", http_stub_url(slack, "/beat")));
    write_dag("broken", "tasks: [\n");
    for (int i = 0; i < 2; i++)
        RUN_OK("rota", "tick");
    size_t beats = 0;
    for (size_t i = 0; i < http_stub_count(slack); i++)
        beats += text_equal(http_stub_request(slack, i)->target, "/beat");
    assert_int_equal(beats, 2);
}

static void a_heartbeat_that_fails_is_only_a_warning(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", test_printf("heartbeat_url: %s\n", http_stub_url(slack, "/beat")));
    write_dag("broken", "tasks: [\n");
    http_stub_queue(slack, (StubReply){500});
    assert_contains(RUN_OK("rota", "tick")->err, "cannot reach heartbeat_url: HTTP status 500\n");
}

static void an_old_dates_failure_does_not_outdate_a_recovery_that_waits(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: '[ {{ ds }} = 2026-01-02 ]'}}\n");
    RUN_OK("rota", "run", "d", "--date", "2026-01-02");
    sql_exec("INSERT INTO rota.outbox (subject, event, payload, state, due_at)"
             " VALUES ('d', 'recovery', '{}', 'deferred', now() + interval '1h')");
    assert_exit(START("rota", "run", "d", "--date", "2026-01-01"), 1);
    assert_string_equal(events_in_state("deferred"), "recovery");
    assert_exit(START("rota", "run", "d", "--date", "2026-01-03"), 1);
    assert_string_equal(events_in_state("deferred"), "");
}

static void a_message_follows_its_webhook_to_a_new_path(void **state)
{
    (void)state;
    write_dag("d", "notify: [success]\ntasks: {a: {}}\n");
    http_stub_queue(slack, (StubReply){308, .headers = "Location: /moved\r\n"});
    http_stub_queue(slack, (StubReply){307, .headers = "Location: /again\r\n"});
    RUN_OK("rota", "run", "d");
    assert_string_equal(http_stub_request(slack, 2)->method, "POST");
    assert_string_equal(http_stub_request(slack, 2)->target, "/again");
    assert_string_equal(posted(2), posted(0));
    assert_string_equal(events_in_state("sent"), "success");
}

static void any_other_redirect_makes_the_message_wait(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@once'\nnotify: [success]\ntasks: {a: {}}\n");
    HttpStub *other = http_stub_start();
    const StubReply replies[] = {
        {301, .headers = "Location: /hook-token\r\n"},
        {302, .headers = "Location: /hook-token\r\n"},
        {308, .headers = test_printf("Location: %s\r\n", http_stub_url(other, HOOK_PATH))},
        {307},
    };
    for (size_t i = 0; i < ARRAY_LEN(replies); i++) {
        http_stub_set_default(slack, replies[i]);
        const char *said = RUN_OK("rota", "tick")->err;
        assert_contains(said, test_printf("later: HTTP status %d, a redirect", replies[i].status));
        assert_lacks(test_printf("%s%s", said, sql_text("TABLE rota.outbox")), "hook-token");
    }
    for (size_t i = 0; i < http_stub_count(slack); i++)
        assert_string_equal(http_stub_request(slack, i)->target, HOOK_PATH);
    assert_int_equal(http_stub_count(other), 0);
    http_stub_stop(other);
    http_stub_set_default(slack, (StubReply){200});
    RUN_OK("rota", "tick");
    assert_string_equal(events_in_state("sent"), "success");
}

static void a_message_that_is_answered_with_see_other_is_not_repeated(void **state)
{
    (void)state;
    write_dag("d", "notify: [success]\ntasks: {a: {}}\n");
    http_stub_queue(slack, (StubReply){303, .headers = "Location: /thanks\r\n"});
    assert_contains(RUN_OK("rota", "run", "d")->err,
                    "counts as sent, but Slack answered HTTP status 303");
    assert_int_equal(http_stub_count(slack), 1);
    assert_string_equal(events_in_state("sent"), "success");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SLACK_TEST(a_passing_failure_is_retried_when_slack_asks),
        SLACK_TEST(a_refused_message_is_dropped),
        SLACK_TEST(a_long_wait_that_slack_asks_for_holds_later_messages_too),
        SLACK_TEST(an_outage_delays_only_the_messages),
        SLACK_TEST(a_dag_that_keeps_failing_does_not_flood_its_own_channel),
        SLACK_TEST(the_latest_message_about_a_flapping_dag_is_true),
        SLACK_TEST(a_backlog_goes_out_at_slacks_pace),
        SLACK_TEST(a_sender_that_is_stopped_records_the_message_in_flight),
        SLACK_TEST(a_command_leaves_a_long_backlog_to_the_next),
        SLACK_TEST(messages_wait_for_a_webhook_that_cannot_be_read),
        SLACK_TEST(a_warning_of_the_sender_does_not_repeat_the_runners_output),
        SLACK_TEST(each_tick_sends_a_heartbeat),
        SLACK_TEST(a_heartbeat_that_fails_is_only_a_warning),
        SLACK_TEST(an_old_dates_failure_does_not_outdate_a_recovery_that_waits),
        SLACK_TEST(a_message_follows_its_webhook_to_a_new_path),
        SLACK_TEST(any_other_redirect_makes_the_message_wait),
        SLACK_TEST(a_message_that_is_answered_with_see_other_is_not_repeated),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
