/* The page that `rota report` writes, in a real browser. */
#include "tests/support/scheduler/browser.h"
#include "tests/support/scheduler/sample.h"

#define REPORT "rota-report.html"
#define MARKUP "</script><!--<img src=x onerror=alert(1)>&amp;\\é"
#define CHOSEN "document.querySelector('[aria-selected=true]').title"

/* Starts the browser too. The runs get round durations, which the charts then show. */
static void write_report(void)
{
    browser_start();
    sample_make_history();
    sql_exec("UPDATE rota.runs SET started_at = ended_at - (id - 1) * interval '1 minute';"
             "UPDATE rota.tasks SET started_at = ended_at - interval '5s' WHERE task = 'load'");
    RUN_OK("rota", "report");
}

static void the_overview_groups_dags_by_health(void **state)
{
    (void)state;
    write_report();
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
    browser_stop();
}

static void the_keyboard_searches_the_overview(void **state)
{
    (void)state;
    write_report();
    browser_open(REPORT);
    browser_press("/");
    browser_press("f");
    assert_shows(".dag-link", "apples");
    browser_press("Enter");
    assert_shows("#crumb", "/ apples");
    browser_press("Escape");
    assert_shows(":focus", "apples");
    browser_stop();
}

static void the_keyboard_reaches_every_try_and_task(void **state)
{
    (void)state;
    write_report();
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
    assert_shows(".tasks-of-run a", "fetch|load|publish");
    browser_stop();
}

static void a_dags_page_shows_the_chosen_run_and_task(void **state)
{
    (void)state;
    write_report();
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
    browser_stop();
}

static void the_theme_follows_the_system_until_it_is_switched(void **state)
{
    (void)state;
    write_report();
    browser_open(REPORT);
    const char *paper = "getComputedStyle(document.body).backgroundColor";
    const char *light = browser_eval("%s", paper);
    browser_emulate(340, 700, true);
    WAIT_FOR(!text_equal(browser_eval("%s", paper), light));
    browser_click("#theme");
    assert_string_equal(browser_eval("%s", paper), light);
    browser_stop();
}

static void the_page_fits_a_phone(void **state)
{
    (void)state;
    write_report();
    browser_emulate(340, 700, true);
    static const char *const pages[] = {REPORT, REPORT "#dag=orders"};
    for (size_t i = 0; i < ARRAY_LEN(pages); i++) {
        browser_open(pages[i]);
        assert_string_equal(browser_eval("document.documentElement.scrollWidth"), "340");
    }
    browser_stop();
}

static void run_with_markup(void)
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
    sql_exec("UPDATE rota.runs SET dag = '<i>&\"', cause = '%s' WHERE id = 1;"
             "UPDATE rota.tasks SET state = 'new_<u>' WHERE run_id = 1;"
             "UPDATE rota.tries SET summary = '%s', host = '%s' WHERE run_id = 1",
             MARKUP, MARKUP, MARKUP);
}

static void markup_in_any_text_stays_text(void **state)
{
    (void)state;
    browser_start();
    run_with_markup();
    RUN_OK("rota", "report");

    browser_open(REPORT);
    assert_contains(browser_text(".notice"), "broken<b>.yaml does not load");
    assert_shows(".absent .dag-link", "<i>&\"");
    assert_shows(".absent th .note", MARKUP);
    browser_click(".absent .dag-link");
    assert_shows(".log, .summary, .cause", MARKUP "|" MARKUP "|" MARKUP);
    assert_shows(".item > summary b", "__proto__[<b>x</b>]");
    assert_shows(".task-details h2 .badge", "? new <u>");
    assert_string_equal(browser_eval("document.querySelectorAll('img, i, u, b b').length"), "0");
    browser_stop();
}

static void a_very_wide_dag_is_cut_to_fit(void **state)
{
    (void)state;
    browser_start();
    Buf tasks = {0};
    for (int i = 0; i < 600; i++)
        buf_printf(&tasks, "  t%d: {}\n", i);
    write_dag("wide", "tasks:\n%s", tasks.data);
    buf_free(&tasks);
    RUN_OK("rota", "run", "wide");
    sql_exec("INSERT INTO rota.runs (dag, kind, logical_date, state, params, ended_at, digest,"
             " max_active_runs) SELECT dag, kind, logical_date, 'cancelled', params, now(), digest,"
             " 1 FROM rota.runs, generate_series(1, 199) WHERE id = 1");
    const json_t *result =
        process_json(RUN_OK("rota", "report", "--limit", "200", "--log-size", "0", "--json"));
    assert_int_equal(json_integer_value(json_object_get(result, "runs")), 100000 / 600);

    browser_open(REPORT "#dag=wide&task=t599");
    assert_contains(browser_text(".pager"), "of 600");
    assert_contains(browser_eval(CHOSEN), "t599 #200: cancelled");
    assert_contains(browser_text(".graph-card"), "more than 500 tasks");
    browser_stop();
}

static void a_long_for_each_shows_its_failures_first(void **state)
{
    (void)state;
    browser_start();
    run_with_markup();
    sql_exec(
        "INSERT INTO rota.tasks (run_id, task, item, position, state) SELECT 1, '__proto__', n,"
        " 0, CASE n WHEN 900 THEN 'failed' ELSE 'skipped' END FROM generate_series(1, 999) n");
    RUN_OK("rota", "report", "--log-size", "0");
    browser_open(REPORT "#dag=%3Ci%3E%26%22");
    assert_contains(browser_text(".item > summary b"), "__proto__[900]");
    assert_shows(".others", "» skipped 950 more items");
    assert_contains(browser_text(".try"),
                    "not in the report: rota logs 1 '__proto__[<b>x</b>]' --try 1");
    browser_stop();
}

static void an_open_run_shows_how_far_it_has_come(void **state)
{
    (void)state;
    browser_start();
    sample_start_waiting_run();
    RUN_OK("rota", "report");
    browser_open(REPORT "#dag=live");
    assert_shows(".log", "so far");
    browser_press("ArrowUp");
    assert_shows(".task-details .cause", "waits for pool closed: 0 of 0 slots are in use");
    browser_stop();
}

static void a_queued_job_shows_why_it_waits(void **state)
{
    (void)state;
    browser_start();
    sample_start_waiting_run();
    sql_exec("UPDATE rota.tries SET state = 'queued', slurm_job = 77, waiting = 'Priority'");
    RUN_OK("rota", "report");
    browser_open(REPORT "#dag=live");
    assert_shows(".node.is-queued .name", "slow");
    assert_contains(browser_text(".try"), "Slurm job 77 waits: Priority");
    browser_stop();
}

static void the_report_holds_the_dags_and_runs_asked_for(void **state)
{
    (void)state;
    assert_contains(RUN_OK("rota", "report")->out, "0 DAGs, 0 runs");
    sample_make_history();
    assert_contains(RUN_OK("rota", "report")->out, "3 DAGs, 3 runs");
    assert_contains(RUN_OK("rota", "report", "orders", "-n", "1")->out, "1 DAG, 1 run,");
    assert_lacks(sandbox_read(REPORT), "apples");
}

static void a_report_that_cannot_be_made_says_why(void **state)
{
    (void)state;
    sample_make_history();
    assert_contains(assert_exit(START("rota", "report", "order"), 2)->err, "orders");
    assert_contains(assert_exit(START("rota", "report", "-o", "no/such"), 1)->err,
                    "cannot write no/such");
}

static void the_latest_run_gets_the_room_for_logs_first(void **state)
{
    (void)state;
    sample_make_history();
    /* There is room for the 34 bytes that the latest run logged, and not for the run before. */
    const char *page = RUN_OK("rota", "report", "orders", "--log-size", "35", "-o", "-")->out;
    assert_int_equal(count_in_text(page, "log of try"), 2);
    assert_int_equal(count_in_text(page, "fetched\\n"), 1);
    assert_lacks(RUN_OK("rota", "report", "--log-size", "0", "-o", "-")->out, "log of try");
}

static void a_dag_is_failing_however_many_old_dates_have_run_since(void **state)
{
    (void)state;
    browser_start();
    sample_fail_then_backfill();
    RUN_OK("rota", "report", "--limit", "1");
    browser_open(REPORT);
    assert_shows(".chip", "1 failing");
    assert_shows("tr.failing .bad", "failing in run 1: load failed: exit code 1");
    assert_shows("tr.failing .badge", "✕ failed");
    browser_click(".dag-link");
    assert_string_equal(browser_eval(CHOSEN), "load #1: failed");
    browser_stop();
}

static void a_dag_that_can_no_longer_run_is_not_healthy(void **state)
{
    (void)state;
    browser_start();
    for (const char *const *name = ARGV("fine", "gone"); *name; name++) {
        write_dag(*name, "tasks: {a: {}}\n");
        RUN_OK("rota", "run", *name);
    }
    write_dag("fine", "tasks: {a: {}}\nretrys: 1\n");
    RUN_OK("rm", "dags/gone.yaml");
    RUN_OK("rota", "report");
    browser_open(REPORT);
    assert_shows(".chip", "1 broken|1 absent");
    assert_shows(".tag", "its file is broken|not in the folder");
    browser_stop();
}

static void items_have_the_names_that_commands_take(void **state)
{
    (void)state;
    browser_start();
    write_dag("d", "tasks:\n"
                   "  a: {for_each: [x], command: [echo, other]}\n"
                   "  b: {for_each: [\"it's\", 2, {shop: lyon}], command: [echo, '{{ item }}']}\n");
    RUN_OK("rota", "run", "d");
    RUN_OK("rota", "report");
    browser_open(REPORT "#dag=d&task=b");
    assert_shows(".item > summary b", "b[it's]|b[=2]|b[#2]");
    assert_string_equal(browser_eval("document.querySelector('.item > .note').textContent"),
                        "{\"shop\":\"lyon\"}");
    const char *commands = browser_eval("[...document.querySelectorAll('.try code')]"
                                        ".map((code) => code.textContent).join(';')");
    assert_string_equal(RUN_OK("sh", "-c", commands)->out, "it's\n2\n{\"shop\":\"lyon\"}\n");
    browser_stop();
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(the_overview_groups_dags_by_health),
        SERVER_TEST(the_keyboard_searches_the_overview),
        SERVER_TEST(the_keyboard_reaches_every_try_and_task),
        SERVER_TEST(a_dags_page_shows_the_chosen_run_and_task),
        SERVER_TEST(the_theme_follows_the_system_until_it_is_switched),
        SERVER_TEST(the_page_fits_a_phone),
        SERVER_TEST(markup_in_any_text_stays_text),
        SERVER_TEST(a_very_wide_dag_is_cut_to_fit),
        SERVER_TEST(a_long_for_each_shows_its_failures_first),
        SERVER_TEST(an_open_run_shows_how_far_it_has_come),
        SERVER_TEST(a_queued_job_shows_why_it_waits),
        SERVER_TEST(the_report_holds_the_dags_and_runs_asked_for),
        SERVER_TEST(a_report_that_cannot_be_made_says_why),
        SERVER_TEST(the_latest_run_gets_the_room_for_logs_first),
        SERVER_TEST(a_dag_is_failing_however_many_old_dates_have_run_since),
        SERVER_TEST(a_dag_that_can_no_longer_run_is_not_healthy),
        SERVER_TEST(items_have_the_names_that_commands_take),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
