/* What an operator sees: the report in a real browser, the metrics, and status in a terminal. */
#include "common/text/utf8.h"
#include "tests/support/scheduler/browser.h"
#include "tests/support/scheduler/dags.h"

#define REPORT "rota-report.html"
#define MARKUP "</script><!--<img src=x onerror=alert(1)>&amp;\\é"
#define CHOSEN "document.querySelector('[aria-selected=true]').title"

/* Run 1 is of "apples". Run 2 of "orders" succeeds, and run 3 fails in both tries of "load". */
static void make_history(void)
{
    write_dag("apples", "tags: [fruit]\ntasks: {only: {}}\n");
    write_dag("unused", "schedule: '@daily'\ntasks: {a: {}, b: {dependencies: [a]}}\n");
    write_dag("orders", "timezone: Asia/Tokyo\n"
                        "tasks:\n"
                        "  fetch: {shell: echo fetched}\n"
                        "  load:\n"
                        "    dependencies: [fetch]\n"
                        "    retries: 1\n"
                        "    retry_delay: 0s\n"
                        "    shell: echo log of try $ROTA_TRY; [ {{ ds }} = 2026-01-01 ]\n"
                        "  publish: {dependencies: [fetch, load]}\n");
    RUN_OK("rota", "run", "apples");
    RUN_OK("rota", "run", "orders", "--date", "2026-01-01T12:00");
    assert_exit(START("rota", "run", "orders", "--date", "2026-01-02T12:00"), 1);
}

/* Run 1, in which "slow" runs until the gate opens and the others wait. */
static Process *start_waiting_run(void)
{
    sandbox_write("rota.yaml", "pools: {closed: 0, wide: 3}\n");
    write_dag("live",
              "tasks:\n"
              "  pooled: {shell: 'true', pool: closed}\n"
              "  slow: {shell: 'echo so far; " GATE("go") "', pool: wide}\n"
                                                          "  after: {dependencies: [slow]}\n");
    create_schema();
    Process *runner = START("rota", "run", "live");
    WAIT_FOR(text_equal(task_states(1), "pooled=pending slow=running after=pending"));
    WAIT_FOR(*sandbox_read(sql_text("SELECT log_path FROM rota.tries")));
    return runner;
}

static void check_overview(void)
{
    browser_open(REPORT);
    assert_string_equal(browser_eval("document.title"), "1 failing · rota");
    assert_shows(".dag-link", "orders|apples|unused");
    assert_shows(".chip", "1 failing|1 healthy|1 idle");
    assert_shows("tr.failing .bad", "load failed: exit code 1");
    assert_shows("tr.failing .strip a", "✓|✕");
    assert_contains(browser_text(".notice"), "Nothing is following the schedules");
    browser_click(".chip.idle");
    assert_shows(".dag-link", "unused");
    browser_click(".dag-link[href$=unused]");
    assert_shows(".node .name", "a|b");
}

static void check_keyboard(void)
{
    browser_open(REPORT);
    browser_press("/");
    browser_press("f");
    assert_shows(".dag-link", "apples");
    browser_press("Enter");
    assert_shows("#crumb", "/ apples");
    browser_press("Escape");
    assert_shows(":focus", "apples");

    browser_open(REPORT);
    browser_press("ArrowDown");
    browser_press("Enter");
    assert_string_equal(browser_eval(CHOSEN), "load #3: failed");
    assert_shows(".log", "log of try 2");
    for (int i = 0; i < 3; i++) /* past the second try and its log */
        browser_press("Tab");
    browser_press("Enter");
    assert_shows(".log", "log of try 2|log of try 1");

    browser_press("g");
    browser_press("ArrowLeft");
    browser_press("ArrowUp");
    assert_string_equal(browser_eval(CHOSEN), "fetch #2: success");
    assert_shows(".log", "fetched");
    assert_string_equal(browser_eval("location.hash"), "#dag=orders&run=2&task=fetch");
    browser_press("ArrowUp");
    browser_press("End");
    assert_shows(".steps a", "fetch|load|publish");
}

static void check_dag_page(void)
{
    browser_open(REPORT "#dag=orders&run=3&task=load");
    assert_shows(".grid tbody tr", "whole run ✓ ✕|fetch ✓ ✓|load ✓ ✕|publish ✓ ↑");
    assert_contains(browser_text("dl"), "Date 2026-01-02 12:00:00 · manual");
    assert_shows(".node.is-failed .name", "load");
    assert_shows(".node.is-upstream_failed .name", "publish");
    assert_string_equal(browser_eval("[...document.querySelectorAll('.lane.chosen .bar')]"
                                     ".map((bar) => bar.title.split(' · ', 2)).join(' ')"),
                        "try 1,failed try 2,failed");
    assert_shows("figcaption", "whole run median 1m 30s · longest 2m|load median 5s · longest 5s");
    assert_string_equal(
        browser_eval("[...document.querySelector('.trend').querySelectorAll('.bar')]"
                     ".map((bar) => bar.style.height).join()"),
        "50%,100%");
    browser_click(".node");
    browser_click(".column");
    assert_string_equal(browser_eval(CHOSEN), "fetch #2: success");
}

static void check_screens(void)
{
    const char *paper = "getComputedStyle(document.body).backgroundColor";
    const char *light = browser_eval("%s", paper);
    browser_emulate(340, 700, true);
    assert_string_not_equal(browser_eval("%s", paper), light);
    browser_click("#theme");
    assert_string_equal(browser_eval("%s", paper), light);

    static const char *const pages[] = {REPORT, REPORT "#dag=orders"};
    for (size_t i = 0; i < ARRAY_LEN(pages); i++) {
        browser_open(pages[i]);
        assert_string_equal(browser_eval("document.documentElement.scrollWidth"), "340");
    }
}

static void the_report_works_by_keyboard_and_pointer_on_any_screen(void **state)
{
    (void)state;
    browser_start();
    make_history();
    sql_exec("UPDATE rota.runs SET started_at = ended_at - (id - 1) * interval '1 minute';"
             "UPDATE rota.tasks SET started_at = ended_at - interval '5s' WHERE task = 'load'");
    RUN_OK("rota", "report");
    check_overview();
    check_keyboard();
    check_dag_page();
    check_screens();
    browser_stop();
}

static void check_markup(void)
{
    write_dag("broken<b>", "'" MARKUP "': 1\n");
    write_dag("marked", "description: '" MARKUP "'\n"
                        "params: {p: '" MARKUP "'}\n"
                        "tasks:\n"
                        "  __proto__:\n"
                        "    description: '" MARKUP "'\n"
                        "    for_each: ['<b>x</b>']\n"
                        "    command: [echo, '{{ params.p }}']\n");
    RUN_OK("rota", "run", "marked");
    /* No DAG file can give these, but the page must not rely on that. */
    sql_exec("UPDATE rota.runs SET dag = '<i>&\"', cause = '%s' WHERE id = 2;"
             "UPDATE rota.tasks SET state = 'new_<u>' WHERE run_id = 2;"
             "UPDATE rota.tries SET summary = '%s', host = '%s' WHERE run_id = 2",
             MARKUP, MARKUP, MARKUP);
    RUN_OK("rota", "report");

    browser_open(REPORT);
    assert_contains(browser_text(".notice"), "broken<b>.yaml does not load");
    assert_shows(".healthy .dag-link", "<i>&\"");
    assert_shows(".healthy th .note", MARKUP);
    browser_click(".healthy .dag-link");
    assert_shows(".log, .summary, .cause", MARKUP "|" MARKUP "|" MARKUP);
    assert_shows(".item > summary b", "__proto__[<b>x</b>]");
    assert_shows(".step h2 .badge", "? new <u>");
    assert_string_equal(browser_eval("document.querySelectorAll('img, i, u, b b').length"), "0");
}

static void check_limits(void)
{
    Buf tasks = {0};
    for (int i = 0; i < 600; i++)
        buf_printf(&tasks, "  t%d: {}\n", i);
    write_dag("wide", "tasks:\n%s", tasks.data);
    buf_free(&tasks);
    RUN_OK("rota", "run", "wide");
    sql_exec(
        "INSERT INTO rota.runs (dag, kind, logical_date, state, params, ended_at, digest,"
        " max_active_runs) SELECT dag, kind, logical_date, 'cancelled', params, now(), digest,"
        " 1 FROM rota.runs, generate_series(1, 199) WHERE id = 3;"
        "INSERT INTO rota.tasks (run_id, task, item, position, state) SELECT 2, '__proto__', n,"
        " 0, CASE n WHEN 900 THEN 'failed' ELSE 'skipped' END FROM generate_series(1, 999) n");
    const json_t *result =
        process_json(RUN_OK("rota", "report", "--limit", "200", "--log-size", "0", "--json"));
    assert_int_equal(json_integer_value(json_object_get(result, "runs")), 2 + 100000 / 600);

    browser_open(REPORT "#dag=wide&task=t599");
    assert_contains(browser_text(".pager"), "of 600");
    assert_contains(browser_eval(CHOSEN), "t599 #202: cancelled");
    assert_contains(browser_text(".graph-card"), "more than 500 tasks");

    browser_open(REPORT "#dag=%3Ci%3E%26%22");
    assert_contains(browser_text(".item > summary b"), "__proto__[900]");
    assert_shows(".others", "» skipped 950 more items");
    assert_contains(browser_text(".try"), "not in the report: rota logs 2 '__proto__[0]' --try 1");
}

static void the_report_shows_live_runs_markup_and_large_dags(void **state)
{
    (void)state;
    browser_start();
    start_waiting_run();
    RUN_OK("rota", "report");
    browser_open(REPORT "#dag=live");
    assert_shows(".log", "so far");
    browser_press("ArrowUp");
    assert_shows(".step .cause", "waits for pool closed: 0 of 0 slots are in use");

    sql_exec("UPDATE rota.tries SET state = 'queued', slurm_job = 77, waiting = 'Priority'");
    RUN_OK("rota", "report");
    browser_open(REPORT "#dag=live");
    assert_shows(".node.is-queued .name", "slow");
    assert_contains(browser_text(".try"), "Slurm job 77 waits: Priority");
    check_markup();
    check_limits();
    browser_stop();
}

static void the_report_holds_what_is_asked_for(void **state)
{
    (void)state;
    assert_contains(RUN_OK("rota", "report")->out, "0 DAGs, 0 runs");
    make_history();
    assert_contains(RUN_OK("rota", "report")->out, "3 DAGs, 3 runs");
    assert_contains(RUN_OK("rota", "report", "orders", "-n", "1")->out, "1 DAG, 1 run,");
    assert_string_equal(RUN_OK("rota", "status", "--limit", "0", "--json")->out,
                        RUN_OK("rota", "status", "--limit", "1000", "--json")->out);
    assert_lacks(sandbox_read(REPORT), "apples");
    assert_contains(assert_exit(START("rota", "report", "order"), 2)->err, "orders");
    assert_contains(assert_exit(START("rota", "report", "-o", "no/such"), 1)->err,
                    "cannot write no/such");

    /* There is room for the 34 bytes that the latest run logged, and not for the run before. */
    const char *page = RUN_OK("rota", "report", "orders", "--log-size", "35", "-o", "-")->out;
    assert_int_equal(count_in_text(page, "log of try"), 2);
    assert_int_equal(count_in_text(page, "fetched\\n"), 1);
    assert_lacks(RUN_OK("rota", "report", "--log-size", "0", "-o", "-")->out, "log of try");
}

static double sample(const char *text, const char *series)
{
    const char *start = test_printf("\n%s ", series);
    assert_contains(text, start);
    return strtod(strstr(text, start) + strlen(start), NULL);
}

static void metrics_follow_results_and_outlive_pruning(void **state)
{
    (void)state;
    make_history();
    write_dag("broken", "tasks: 1\n");
    RUN_OK("rota", "pause", "apples");
    const double succeeded = sql_double("SELECT date_part('epoch', ended_at) FROM rota.runs"
                                        " WHERE id = 2");
    RUN_OK("rota", "prune", "--older-than", "0s");
    assert_string_equal(run_states(), "success failed");
    sql_exec("INSERT INTO rota.ticks VALUES (E'a\"b\\\\c\\n', 'tick', '1970-01-02Z');"
             "INSERT INTO rota.outbox (subject, event, state)"
             " SELECT '', '', unnest('{pending,pending,refused,sent}'::text[])");

    const char *text = RUN_OK("rota", "metrics")->out;
    assert_near(sample(text, "rota_dag_last_success_timestamp_seconds{dag=\"orders\"}"), succeeded,
                0.001);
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
        assert_near(sample(text, expected[i].series), expected[i].value, 0);
    const json_t *samples =
        json_object_get(process_json(RUN_OK("rota", "metrics", "--json")), "metrics");
    assert_int_equal(json_array_size(samples),
                     count_in_text(text, "\n") - count_in_text(text, "# "));
}

static void metrics_show_live_work_and_replace_their_file_whole(void **state)
{
    (void)state;
    start_waiting_run();
    sandbox_write("real.prom", "old");
    RUN_OK("sh", "-c", "chmod 640 real.prom; ln real.prom reader; ln -s real.prom rota.prom");
    assert_string_equal(RUN_OK("rota", "metrics", "--output", "rota.prom")->out, "");
    assert_string_equal(sandbox_read("reader"), "old");
    assert_string_equal(RUN_OK("sh", "-c", "stat -c '%n %a' real.prom*")->out, "real.prom 640\n");

    const char *text = sandbox_read("real.prom");
    assert_contains(text, "rota_runs{dag=\"live\",state=\"running\"} 1\n");
    assert_contains(text, "rota_tasks{dag=\"live\",state=\"pending\"} 2\n");
    assert_contains(text, "rota_pool_slots{pool=\"wide\"} 3\n");
    assert_contains(text, "rota_pool_used_slots{pool=\"wide\"} 1\n");
    assert_contains(text, ",command=\"run\"} 1\n");

    sql_exec("UPDATE rota.tries SET state = 'queued'");
    assert_contains(RUN_OK("rota", "metrics")->out,
                    "rota_tasks{dag=\"live\",state=\"queued\"} 1\n");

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
    start_waiting_run();
    make_history();
    const char *overview = in_terminal(50, "NO_COLOR=1", "rota status");
    assert_lacks(overview, "\033");
    assert_contains(overview, "\n  pooled: waits for pool closed: 0 of 0 slots are\n  in use\n");
    assert_contains(overview, "\norders  +x      failed ");
    assert_contains(overview, "\n  load failed: exit code 1\n");
    assert_contains(in_terminal(50, "NO_COLOR=1", "rota status live"),
                    "\n  waits for pool closed: 0 of 0 slots are in use\n");

    const char *history = in_terminal(50, "NO_COLOR=1", "rota status orders");
    assert_lacks(history, "KIND");
    assert_contains(history, "\norders #4  failed\n2026-01-02T12:00:00+09:00  manual");
    assert_contains(in_terminal(30, "NO_COLOR=1", "rota list"), "\n  NEXT TICK -; TASKS 3\n");
    assert_contains(in_terminal(80, "NO_COLOR=", "rota status"),
                    "\033[32m+\033[0m\033[31mx\033[0m");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(the_report_works_by_keyboard_and_pointer_on_any_screen),
        SERVER_TEST(the_report_shows_live_runs_markup_and_large_dags),
        SERVER_TEST(the_report_holds_what_is_asked_for),
        SERVER_TEST(metrics_follow_results_and_outlive_pruning),
        SERVER_TEST(metrics_show_live_work_and_replace_their_file_whole),
        SERVER_TEST(status_loses_no_reason_in_a_narrow_window),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
