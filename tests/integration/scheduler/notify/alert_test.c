/* Which events are reported, and what their messages say. */
#include "tests/support/scheduler/sample.h"
#include "tests/support/scheduler/slack_stub.h"

static const char *dump_tables(void)
{
    return sql_text("SELECT query_to_xml('TABLE rota.' || tablename, false, false, '')"
                    " FROM pg_tables WHERE schemaname = 'rota'");
}

/* The task writes the second half of a secret only once the runner has read the first. */
static void secrets_are_in_no_log_table_or_message(void **state)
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
                   "    shell: env printf \"begun\\n${T:0:8}\";"
                   " until grep -qr begun ~/state/logs; do sleep 0.01; done;"
                   " echo ${T:8}; echo $K;"
                   " echo $ROTA_DATABASE_URL; exit 1\n");
    const Process *run = assert_exit(START("rota", "run", "d"), 1);
    unsetenv("API_TOKEN");
    assert_string_equal(sandbox_read("given"), "marker-token\n");
    assert_lacks(sandbox_read("inherited"), "marker-token");
    assert_lacks(sandbox_read("inherited"), HOOK_PATH);
    assert_string_equal(RUN_OK("rota", "logs", "d", "leak")->out, "begun\n***\n*** ***\n***\n");
    assert_contains(posted(0), "is ***");
    const char *everything = test_printf("%s%s%s%s", run->out, run->err, posted(0), dump_tables());
    assert_lacks(everything, "marker");
    assert_lacks(everything, HOOK_PATH);
    assert_exit(START("grep", "-r", "marker", "state"), 1);
}

static void write_failing_dag(const char *events)
{
    write_dag("d",
              "notify: [%s]\n"
              "tasks:\n"
              "  a: {shell: 'echo \"{\\\"summary\\\": \\\"12 rows\\\"}\" >$ROTA_OUTPUT'}\n"
              "  b: {shell: 'echo \"<!channel> & co\"; [ -e ~/ok ]', retries: 1, retry_delay: 0}\n",
              events);
}

static void each_event_that_a_dag_asks_for_is_reported_in_order(void **state)
{
    (void)state;
    write_failing_dag("start, retry, failure, recovery");
    assert_exit(START("rota", "run", "d", "--date", "2026-03-09"), 1);
    assert_int_equal(http_stub_count(slack), 3);
    assert_contains(posted(0), "started");
    assert_contains(posted(1), "retry 1 of 1");

    open_gate("ok");
    RUN_OK("rota", "retry", "d", "--run", "1");
    RUN_OK("rota", "run", "d");
    assert_string_equal(events_in_state("sent"), "start retry failure recovery start");
}

static void a_failure_describes_its_run(void **state)
{
    (void)state;
    write_failing_dag("failure");
    assert_exit(START("rota", "run", "d", "--date", "2026-03-09"), 1);
    static const char *const parts[] = {"2026-03-09", "12 rows", "&lt;!channel&gt; &amp; co",
                                        "rota retry d --run 1"};
    for (size_t i = 0; i < ARRAY_LEN(parts); i++)
        assert_contains(posted(0), parts[i]);
}

static void a_quiet_success_is_not_reported(void **state)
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

static void ticks_report_a_late_run_once(void **state)
{
    (void)state;
    sandbox_write("rota.yaml", "pools: {shut: 0}\n");
    write_dag("late",
              "schedule: '@yearly'\ndeadline: 1s\ntasks: {a: {command: ['true'], pool: shut}}\n");
    for (int i = 0; i < 2; i++)
        RUN_OK("rota", "tick");
    assert_string_equal(events_in_state("sent"), "late");
}

static void a_file_is_reported_once_each_time_that_it_breaks(void **state)
{
    (void)state;
    write_dag("broken", "tasks: {a: {comand: [x]}}\n");
    for (int i = 0; i < 2; i++)
        assert_contains(RUN_OK("rota", "tick")->err, "broken.yaml:1:");
    assert_string_equal(events_in_state("sent"), "broken_file");

    write_dag("broken", "tasks: {a: {}}\n");
    RUN_OK("rota", "tick");
    write_dag("broken", "tasks: [\n");
    RUN_OK("rota", "tick");
    assert_sql("SELECT count(*) FROM rota.outbox WHERE event = 'broken_file'", "2");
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

static void a_rerun_reports_a_start_but_a_retry_does_not(void **state)
{
    (void)state;
    write_dag("d", "schedule: '@daily'\nnotify: [start]\ntasks: {a: {}}\n");
    for (int i = 0; i < 2; i++)
        RUN_OK("rota", "backfill", "d", "--from", "2026-01-01", "--to", "2026-01-01", "--rerun",
               "all");
    RUN_OK("rota", "retry", "d", "a");
    assert_string_equal(events_in_state("sent"), "start start");
}

static void trying_out_one_task_reports_nothing(void **state)
{
    (void)state;
    write_dag("d", "notify: [start, retry, failure]\ndeadline: 1ms\n"
                   "tasks: {a: {shell: echo oops; exit 1, retries: 1, retry_delay: 10ms}}\n");
    assert_exit(START("rota", "run", "d", "--task", "a"), 1);
    assert_sql("SELECT count(*) FROM rota.outbox", "0");
}

static void a_late_run_is_reported_in_its_own_zone(void **state)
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

static void a_run_whose_definition_cannot_be_read_is_reported(void **state)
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

static void without_a_webhook_the_message_is_logged(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: echo last words; exit 1}}\n");
    RUN_OK("rota", "trigger", "d");
    const Process *tick = assert_exit(START("rota", "tick", "--quiet"), 1);
    assert_contains(tick->err, "last words\n  To retry: rota retry d --run 1");
    assert_sql("SELECT count(*) FROM rota.outbox", "0");
}

static void a_failure_that_rota_run_prints_is_not_also_logged(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: echo last words; exit 1}}\n");
    const Process *run = assert_exit(START("rota", "run", "d"), 1);
    assert_int_equal(count_in_text(run->err, "last words"), 1);
    assert_contains(run->err, "The log of a ends:\nlast words\n");
    assert_lacks(run->err, "To retry:");
    assert_sql("SELECT count(*) FROM rota.outbox", "0");
}

static void only_the_latest_date_can_recover_a_dag(void **state)
{
    (void)state;
    sample_fail_then_backfill();
    assert_string_equal(events_in_state("sent"), "failure");
    open_gate("mended");
    RUN_OK("rota", "run", "nightly", "--date", "2026-03-10");
    RUN_OK("rota", "retry", "1");
    assert_string_equal(events_in_state("sent"), "failure recovery");
    assert_contains(posted(1), "nightly has recovered (run 4,");
}

static void a_failure_names_its_item_in_the_text_of_the_notification(void **state)
{
    (void)state;
    write_dag("d", "tasks: {load: {for_each: [3, 0], env: {N: '{{ item }}'}, shell: exit $N}}\n");
    assert_exit(START("rota", "run", "d"), 1);
    assert_contains(posted(0), "): load[=3] failed: exit code 3\",\"mrkdwn\"");
    assert_contains(posted(0), "load[=0] (success)");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SLACK_TEST(secrets_are_in_no_log_table_or_message),
        SLACK_TEST(each_event_that_a_dag_asks_for_is_reported_in_order),
        SLACK_TEST(a_failure_describes_its_run),
        SLACK_TEST(a_quiet_success_is_not_reported),
        SLACK_TEST(ticks_report_a_late_run_once),
        SLACK_TEST(a_file_is_reported_once_each_time_that_it_breaks),
        SLACK_TEST(runs_that_end_together_make_one_recovery),
        SLACK_TEST(a_rerun_reports_a_start_but_a_retry_does_not),
        SLACK_TEST(trying_out_one_task_reports_nothing),
        SLACK_TEST(a_late_run_is_reported_in_its_own_zone),
        SLACK_TEST(a_run_whose_definition_cannot_be_read_is_reported),
        SERVER_TEST(without_a_webhook_the_message_is_logged),
        SERVER_TEST(a_failure_that_rota_run_prints_is_not_also_logged),
        SLACK_TEST(only_the_latest_date_can_recover_a_dag),
        SLACK_TEST(a_failure_names_its_item_in_the_text_of_the_notification),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
