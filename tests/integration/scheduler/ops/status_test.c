/* What an operator sees in the metrics, and of the status in a terminal. */
#include "common/text/utf8.h"
#include "tests/support/scheduler/sample.h"

static double value_of(const char *text, const char *series)
{
    const char *start = test_printf("\n%s ", series);
    assert_contains(text, start);
    return strtod(strstr(text, start) + strlen(start), NULL);
}

static void the_time_of_the_last_success_outlives_pruning(void **state)
{
    (void)state;
    sample_make_history();
    const double succeeded = sql_double("SELECT date_part('epoch', ended_at) FROM rota.runs"
                                        " WHERE id = 2");
    RUN_OK("rota", "prune", "--older-than", "0s");
    assert_string_equal(run_states(), "success failed");
    const char *text = RUN_OK("rota", "metrics")->out;
    assert_near(value_of(text, "rota_dag_last_success_timestamp_seconds{dag=\"orders\"}"),
                succeeded, 0.001);
}

static void metrics_give_the_stored_state(void **state)
{
    (void)state;
    sample_make_history();
    write_dag("broken", "tasks: 1\n");
    RUN_OK("rota", "pause", "apples");
    RUN_OK("rota", "prune", "--older-than", "0s");
    sql_exec("INSERT INTO rota.ticks VALUES (E'a\"b\\\\c\\n', 'tick', '1970-01-02Z');"
             "INSERT INTO rota.outbox (subject, event, state)"
             " SELECT '', '', unnest('{pending,pending,refused,sent}'::text[])");

    const char *text = RUN_OK("rota", "metrics")->out;
    static const struct {
        const char *series;
        double value;
    } expected[] = {
        {"rota_dag_last_success_timestamp_seconds{dag=\"unused\"}", 0},
        {"rota_dag_failing{dag=\"orders\"}", 1},
        {"rota_dag_failing{dag=\"apples\"}", 0},
        {"rota_dag_paused{dag=\"apples\"}", 1},
        {"rota_dag_loaded{dag=\"unused\"}", 1},
        {"rota_runs{dag=\"orders\",state=\"running\"}", 0},
        {"rota_tasks{dag=\"orders\",state=\"upstream_failed\"}", 1},
        {"rota_outbox_pending_messages", 2},
        {"rota_outbox_refused_messages", 1},
        {"rota_broken_files", 1},
        {"rota_last_tick_timestamp_seconds{host=\"a\\\"b\\\\c\\n\"}", 86400},
    };
    for (size_t i = 0; i < ARRAY_LEN(expected); i++)
        assert_near(value_of(text, expected[i].series), expected[i].value, 0);
    const json_t *samples =
        json_object_get(process_json(RUN_OK("rota", "metrics", "--json")), "metrics");
    assert_int_equal(json_array_size(samples),
                     count_in_text(text, "\n") - count_in_text(text, "# "));
}

static void metrics_show_live_work(void **state)
{
    (void)state;
    sample_start_waiting_run();
    const char *text = RUN_OK("rota", "metrics")->out;
    assert_contains(text, "rota_runs{dag=\"live\",state=\"running\"} 1\n");
    assert_contains(text, "rota_tasks{dag=\"live\",state=\"pending\"} 2\n");
    assert_contains(text, "rota_pool_slots{pool=\"wide\"} 3\n");
    assert_contains(text, "rota_pool_used_slots{pool=\"wide\"} 1\n");
    assert_contains(text, ",command=\"run\"} 1\n");

    sql_exec("UPDATE rota.tries SET state = 'queued'");
    assert_contains(RUN_OK("rota", "metrics")->out,
                    "rota_tasks{dag=\"live\",state=\"queued\"} 1\n");
}

static void metrics_replace_their_file_whole(void **state)
{
    (void)state;
    sample_start_waiting_run();
    sandbox_write("real.prom", "old");
    RUN_OK("sh", "-c", "chmod 640 real.prom; ln real.prom reader; ln -s real.prom rota.prom");
    assert_string_equal(RUN_OK("rota", "metrics", "--output", "rota.prom")->out, "");
    assert_string_equal(sandbox_read("reader"), "old");
    assert_string_equal(RUN_OK("sh", "-c", "stat -c '%n %a' real.prom*")->out, "real.prom 640\n");

    const char *text = sandbox_read("real.prom");
    assert_contains(text, "rota_runs{dag=\"live\",state=\"running\"} 1\n");

    /* A write that fails half way leaves the old file, and no other. */
    assert_exit(START("sh", "-c", "trap '' XFSZ; ulimit -f 1; rota metrics -o rota.prom"), 1);
    assert_string_equal(RUN_OK("sh", "-c", "cat real.prom*")->out, text);
}

static const char *in_terminal(int columns, const char *variables, const char *command)
{
    const char *line = test_printf("TERM=xterm COLUMNS=%d %s %s", columns, variables, command);
    Buf text = {0};
    for (const char *at = RUN_OK("script", "-qec", line, "/dev/null")->out; *at; at++)
        if (*at != '\r')
            buf_add_char(&text, *at);
    const char *screen = arena_adopt(test_arena(), buf_take(&text));
    for (const char *at = screen; *at; at += strcspn(at, "\n") + 1)
        assert_in_range(utf8_width(test_printf("%.*s", (int)strcspn(at, "\n"), at)), 0, columns);
    return screen;
}

static void status_loses_no_reason_in_a_narrow_window(void **state)
{
    (void)state;
    sample_start_waiting_run();
    sample_make_history();
    const char *overview = in_terminal(50, "NO_COLOR=1", "rota status");
    assert_lacks(overview, "\033");
    assert_contains(overview, "\n  pooled: waits for pool closed: 0 of 0 slots are\n  in use\n");
    assert_contains(overview, "\norders  +x      failed ");
    assert_contains(overview, "\n  load failed: exit code 1\n");
    assert_contains(in_terminal(50, "NO_COLOR=1", "rota status live"),
                    "\n  waits for pool closed: 0 of 0 slots are in use\n");
}

static void a_narrow_window_moves_or_drops_columns(void **state)
{
    (void)state;
    sample_start_waiting_run();
    sample_make_history();
    const char *history = in_terminal(50, "NO_COLOR=1", "rota status orders");
    assert_lacks(history, "KIND");
    assert_contains(history, "\norders #4  failed\n2026-01-02T12:00:00+09:00  manual");
    assert_contains(in_terminal(30, "NO_COLOR=1", "rota list"), "\n  NEXT TICK -; TASKS 3\n");
}

static void recent_runs_are_coloured_by_state(void **state)
{
    (void)state;
    sample_make_history();
    assert_contains(in_terminal(80, "NO_COLOR=", "rota status"),
                    "\033[32m+\033[0m\033[31mx\033[0m");
}

static void a_limit_of_zero_lists_every_run(void **state)
{
    (void)state;
    sample_make_history();
    assert_string_equal(RUN_OK("rota", "status", "--limit", "0", "--json")->out,
                        RUN_OK("rota", "status", "--limit", "1000", "--json")->out);
}

/* Checks that the metrics and the JSON of `rota status` agree on the DAG, which must come first. */
static bool is_failing(const char *dag)
{
    const json_t *dags = json_object_get(process_json(RUN_OK("rota", "status", "--json")), "dags");
    const bool failing = json_is_true(json_object_get(json_array_get(dags, 0), "failing"));
    assert_contains(RUN_OK("rota", "metrics")->out,
                    test_printf("rota_dag_failing{dag=\"%s\"} %d\n", dag, failing));
    return failing;
}

static void a_backfill_of_old_dates_does_not_hide_a_failure(void **state)
{
    (void)state;
    sample_fail_then_backfill();
    assert_true(is_failing("nightly"));
    const char *overview = RUN_OK("rota", "status")->out;
    assert_contains(overview, "nightly  x++     failed ");
    assert_contains(overview, "failing in run 1: load failed: exit code 1\n");
    assert_contains(RUN_OK("rota", "status", "nightly")->out, "\nnightly is failing in run 1: ");
    assert_int_equal(process_count(RUN_OK("rota", "status", "nightly", "--json"), "failed_run_id"),
                     1);

    RUN_OK("rota", "prune", "--older-than", "0s");
    assert_string_equal(run_states(), "success");
    assert_true(is_failing("nightly"));
    assert_contains(RUN_OK("rota", "status")->out, "failing until its latest date");
}

static void a_backfill_of_old_dates_is_not_the_last_success(void **state)
{
    (void)state;
    sample_fail_then_backfill();
    assert_contains(RUN_OK("rota", "metrics")->out,
                    "rota_dag_last_success_timestamp_seconds{dag=\"nightly\"} 0\n");
}

static void a_dag_is_failing_until_the_retry_has_succeeded(void **state)
{
    (void)state;
    sample_fail_then_backfill();
    RUN_OK("rota", "retry", "1", "--queue");
    assert_true(is_failing("nightly"));
    assert_contains(RUN_OK("rota", "status")->out, "failing until run 1 or a later date succeeds");
    RUN_OK("rota", "cancel", "1");
    assert_true(is_failing("nightly"));
    open_gate("mended");
    RUN_OK("rota", "retry", "1");
    assert_false(is_failing("nightly"));
}

static void health_follows_the_latest_date(void **state)
{
    (void)state;
    write_dag("d", "params: {code: 0}\n"
                   "tasks: {a: {env: {CODE: '{{ params.code }}'}, shell: exit $CODE}}\n");
    static const struct {
        const char *option;
        int code;
        bool is_failing;
    } runs[] = {
        {"--date=2020-01-05", 0, false}, {"--date=2020-01-04", 1, false},
        {"--date=2020-01-05", 1, true}, /* For the same date, the last to end decides. */
        {"--task=a", 0, true},           {"--date=2020-01-06", 0, false},
        {"--task=a", 1, false},          {"--date=2999-01-01", 0, false},
        {"--date=2998-01-01", 1, true}, /* A date to come counts as the present. */
    };
    for (size_t i = 0; i < ARRAY_LEN(runs); i++) {
        assert_exit(START("rota", "run", "d", runs[i].option, "--param",
                          test_printf("code=%d", runs[i].code)),
                    runs[i].code);
        assert_int_equal(is_failing("d"), runs[i].is_failing);
        assert_contains(RUN_OK("rota", "status")->out,
                        runs[i].is_failing ? "  failed  " : "  success  ");
    }
}

static void a_result_from_a_clock_that_was_ahead_gives_way(void **state)
{
    (void)state;
    sample_fail_then_backfill();
    sql_exec("UPDATE rota.dags SET result_date = now() + interval '1 year'");
    open_gate("mended");
    RUN_OK("rota", "run", "nightly");
    assert_false(is_failing("nightly"));
}

static void a_failure_of_an_old_date_is_noted_beside_a_healthy_dag(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: '[[ {{ ds }} != 2020-* ]]'}}\n");
    RUN_OK("rota", "run", "d");
    assert_exit(START("rota", "run", "d", "--date", "2020-01-01"), 1);
    assert_contains(RUN_OK("rota", "status")->out, "healthy despite a failure in run 2: a failed");
}

static void status_says_whose_file_is_broken(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {}}\n");
    RUN_OK("rota", "run", "d");
    write_dag("d", "tasks: {a: {}}\nretrys: 1\n");
    assert_contains(RUN_OK("rota", "status")->out, "its file is broken\n");
}

static void an_upgrade_works_out_health_and_incomplete_logs(void **state)
{
    (void)state;
    sql_exec("CREATE SCHEMA rota; CREATE TABLE rota.migrations AS SELECT 1 AS version; %s",
             sandbox_read(sandbox_source_path("sql/scheduler/migrations/0001_runs.sql")));
    sql_exec(
        "INSERT INTO rota.definitions VALUES ('', '');"
        "INSERT INTO rota.dags (name, failing, succeeded_at) VALUES"
        " ('hidden', false, '2021-01-02'), ('blamed', true, '2021-01-01'),"
        " ('retried', true, '2021-01-01');"
        "INSERT INTO rota.runs (dag, logical_date, state, ended_at, kind, params, digest,"
        " max_active_runs) SELECT dag, date::date, state, ended::date, 'manual', '{}', '', 1"
        " FROM (VALUES ('hidden', '2020-02-01', 'failed', '2021-01-01'),"
        " ('hidden', '2020-01-01', 'success', '2021-01-02'),"
        " ('blamed', '2020-02-01', 'success', '2021-01-01'),"
        " ('blamed', '2020-01-01', 'failed', '2021-01-02'),"
        " ('retried', '2020-01-01', 'success', '2021-01-01'),"
        " ('retried', '2020-02-01', 'running', NULL)) AS old (dag, date, state, ended);"
        "INSERT INTO rota.tries (run_id, task, item, number, host, started_at, log_path, cause)"
        " SELECT 1, 'a', -1, number, '', now(), '', cause FROM (VALUES"
        " (1, 'cannot write /a.log: File too large; only the log''s end is kept'),"
        " (2, 'cannot write to the table')) AS old (number, cause)");
    RUN_OK("rota", "metrics");
    assert_sql("SELECT name, failing, result_run FROM rota.dags ORDER BY name",
               "blamed|f|3\nhidden|t|1\nretried|t|NULL");
    assert_sql("SELECT log_incomplete FROM rota.tries ORDER BY number", "t\nf");
}

static void an_item_has_the_same_name_in_every_command(void **state)
{
    (void)state;
    write_dag("shops", "tasks: {total: {for_each: [2, 0, 137],"
                       " env: {N: '{{ item }}'}, shell: 'echo shop $N; [ $N != 2 ]'}}\n");
    assert_contains(RUN_OK("rota", "run", "shops", "--dry-run")->out, "# total[=2]\nexport N=2\n");
    const Process *run = assert_exit(START("rota", "run", "shops"), 1);
    assert_contains(run->err, "shops #1: total[=137] succeeded");
    assert_contains(run->err, "The log of total[=2] ends:\nshop 2\n");
    assert_contains(run->out, "\ntotal[=2] failed: exit code 1\n");
    assert_contains(run->out, "\ntotal[=0]    success");
    assert_contains(RUN_OK("rota", "logs", "1")->out,
                    "==> total[=0], try 1, success <==\nshop 0\n");
    assert_contains(RUN_OK("rota", "logs", "1", "--json")->out, "\"total[=137]\"");
    assert_contains(RUN_OK("rota", "status", "1", "--json")->out, "\"total[=137]\"");

    assert_string_equal(RUN_OK("rota", "logs", "1", "total[137]")->out, "shop 137\n");
    const Process *logs = RUN_OK("rota", "logs", "1", "total[=2]");
    assert_string_equal(logs->out, "shop 2\n");
    assert_string_equal(logs->err, "");
    RUN_OK("rota", "mark", "1", "total[=2]", "skipped");
    RUN_OK("rota", "retry", "1", "total[=0]");
    assert_sql("SELECT state, tries FROM rota.tasks ORDER BY item",
               "skipped|1\nsuccess|2\nsuccess|1");
}

static void a_command_says_which_item_an_ambiguous_name_gave(void **state)
{
    (void)state;
    write_dag("shops", "tasks: {total: {for_each: [2, 0, 137], command: [echo, '{{ item }}']}}\n");
    RUN_OK("rota", "run", "shops");
    const char *warning = "total[2] fits more than one item: taking total[=137], and not total[=2]";
    const Process *logs = RUN_OK("rota", "logs", "1", "total[2]");
    assert_string_equal(logs->out, "137\n");
    assert_contains(logs->err, warning);
    assert_contains(RUN_OK("rota", "retry", "1", "total[2]")->err, warning);
    assert_contains(RUN_OK("rota", "mark", "1", "total[2]", "skipped")->err, warning);
    for (const char *const *name = ARGV("total[", "total[]", "total[2", "total[2]x"); *name; name++)
        assert_contains(assert_exit(START("rota", "logs", "1", *name), 2)->err, "run 1 has no ");
}

static void followed_logs_name_items_that_come_later(void **state)
{
    (void)state;
    write_dag("d", "tasks:\n"
                   "  list: {shell: 'echo begun; ~/gate go; echo {\\\"n\\\": [7]} >$ROTA_OUTPUT'}\n"
                   "  each: {for_each: list.n, command: [echo, hello]}\n");
    create_schema();
    Process *run = START("rota", "run", "d");
    WAIT_FOR(text_equal(run_states(), "running"));
    Process *logs = START("rota", "logs", "d", "--follow");
    WAIT_FOR(strstr(sandbox_read(logs->out_path), "begun"));
    open_gate("go");
    assert_exit(run, 0);
    assert_contains(assert_exit(logs, 0)->out, "==> each[=7], try 1");
}

static void a_partly_written_log_ends_with_what_the_database_has(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: 'seq 100000; echo the real error; exit 3'}}\n");
    assert_exit(START("bash", "-c", "ulimit -f 64; rota run d"), 1);
    const Process *last = RUN_OK("rota", "logs", "d", "a", "--tail", "2");
    assert_string_equal(last->out, "100000\nthe real error\n");
    assert_contains(last->err, "is incomplete");

    const Process *whole = RUN_OK("rota", "logs", "d", "a");
    assert_true(text_starts_with(whole->out, "1\n2\n"));
    assert_contains(whole->out, "\n12773\n1277\n99");
    assert_true(text_ends_with(whole->out, "\nthe real error\n"));
    assert_contains(whole->err, "is incomplete");
}

static void the_words_of_a_cause_do_not_make_a_log_incomplete(void **state)
{
    (void)state;
    write_dag("d", "tasks: {a: {shell: echo once}}\n");
    RUN_OK("rota", "run", "d");
    sql_exec("UPDATE rota.tries SET cause = 'cannot write to the table'");
    const Process *logs = RUN_OK("rota", "logs", "d", "a");
    assert_string_equal(logs->out, "once\n");
    assert_string_equal(logs->err, "");
}

/* Run 1 gets 3,000 items, the first of them with 3,000 tries, and 3,000 runs follow it. */
static void make_large_history(void)
{
    write_dag("d", "schedule: '@hourly'\ntasks: {a: {for_each: [0], command: [echo, hello]}}\n");
    RUN_OK("rota", "run", "d", "--date", "2020-01-01");
    sql_exec("INSERT INTO rota.runs (dag, kind, logical_date, state, params, started_at, ended_at,"
             " digest, max_active_runs) SELECT dag, 'backfill', logical_date + n * interval '1h',"
             " CASE n WHEN 3000 THEN 'cancelled' ELSE state END, params, started_at, ended_at,"
             " digest, 1 FROM rota.runs, generate_series(1, 3000) n ORDER BY n;"
             "INSERT INTO rota.tasks (run_id, task, item, position, item_value, state)"
             " SELECT 1, 'a', n, 0, to_json(n), 'failed' FROM generate_series(1, 2999) n;"
             "INSERT INTO rota.tries (run_id, task, item, number, state, host, started_at,"
             " ended_at, log_path, log_tail) SELECT 1, 'a', 0, n, 'failed', '', now(), now(), n, n"
             " FROM generate_series(2, 3000) n;"
             "UPDATE rota.tasks SET tries = 3000 WHERE item = 0");
}

static void status_shows_every_run_of_a_long_history(void **state)
{
    (void)state;
    make_large_history();
    const char *text = RUN_OK("rota", "status", "--limit", "0")->out;
    assert_int_equal(strspn(strchr(text, '+'), "+"), 3000);
    assert_contains(text, "+-  cancelled ");

    const char *screen = in_terminal(80, "NO_COLOR=1", "rota status --limit 0");
    assert_contains(screen, "+-  cancelled");
    assert_contains(screen, "Only the latest 64 fit in this window.");
}

static void every_command_copes_with_a_large_history(void **state)
{
    (void)state;
    make_large_history();
    static const char *const commands[][2] = {
        {"status d --limit 0", "3001"},
        {"status 1 --all", "a[=2999]"},
        {"logs 1", "3000"},
        {"metrics", "rota_dag_failing"},
        {"report --limit 1000", "runs"},
        {"backfill d --from 2020-01-02 --to 2020-05-01 --dry-run", "2020-05-01"},
        {"mark 1 'a[=2999]' skipped", "skipped"},
        {"prune --older-than 0s --dry-run", "3,000 runs"},
    };
    for (size_t i = 0; i < ARRAY_LEN(commands); i++)
        for (const char *const *flag = ARGV("", "--json"); *flag; flag++)
            assert_contains(
                RUN_OK("sh", "-c", test_printf("rota %s %s", commands[i][0], *flag))->out,
                commands[i][1]);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(the_time_of_the_last_success_outlives_pruning),
        SERVER_TEST(metrics_give_the_stored_state),
        SERVER_TEST(metrics_show_live_work),
        SERVER_TEST(metrics_replace_their_file_whole),
        SERVER_TEST(status_loses_no_reason_in_a_narrow_window),
        SERVER_TEST(a_narrow_window_moves_or_drops_columns),
        SERVER_TEST(recent_runs_are_coloured_by_state),
        SERVER_TEST(a_limit_of_zero_lists_every_run),
        SCHEMA_TEST(a_backfill_of_old_dates_does_not_hide_a_failure),
        SCHEMA_TEST(a_backfill_of_old_dates_is_not_the_last_success),
        SCHEMA_TEST(a_dag_is_failing_until_the_retry_has_succeeded),
        SCHEMA_TEST(health_follows_the_latest_date),
        SCHEMA_TEST(a_result_from_a_clock_that_was_ahead_gives_way),
        SCHEMA_TEST(a_failure_of_an_old_date_is_noted_beside_a_healthy_dag),
        SCHEMA_TEST(status_says_whose_file_is_broken),
        SCHEMA_TEST(an_upgrade_works_out_health_and_incomplete_logs),
        SCHEMA_TEST(an_item_has_the_same_name_in_every_command),
        SCHEMA_TEST(a_command_says_which_item_an_ambiguous_name_gave),
        SCHEMA_TEST(followed_logs_name_items_that_come_later),
        SCHEMA_TEST(a_partly_written_log_ends_with_what_the_database_has),
        SCHEMA_TEST(the_words_of_a_cause_do_not_make_a_log_incomplete),
        SCHEMA_TEST(status_shows_every_run_of_a_long_history),
        SCHEMA_TEST(every_command_copes_with_a_large_history),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
