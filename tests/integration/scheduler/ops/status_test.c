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
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
