/* The operator's commands at their edges: what they refuse, and what they print as JSON. */
#include "common/base/file.h"
#include "tests/support/scheduler/dags.h"

#include <signal.h>

/* Run 1 is of "nightly", at 04:30 on 9 March, and has failed. "manual" has no runs. */
static void make_history(void)
{
    write_dag("manual", "tasks: {a: {}}");
    write_dag("nightly",
              "{schedule: 30 4 * * *, timezone: Europe/Paris, tasks:"
              " {a: {for_each: [x], shell: 'echo said; false', depends_on_past: true}}}");
    assert_exit(START("rota", "run", "nightly", "--date", "2026-03-09T04:30"), 1);
}

static const char *json_at(Process *process, const char *key)
{
    const json_t *value = json_object_get(process_json(process), key);
    assert_non_null(value);
    return arena_adopt(test_arena(), json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY));
}

static void a_mistake_is_refused_with_its_cause(void **state)
{
    (void)state;
    static const struct {
        const char *words[10];
        const char *said;
    } cases[] = {
        {{"rota", "votes"}, "see \"rota-votes --help\""},
        {{"rota", "run", "nightly", "--date", "soon"}, "--date: \"soon\" is not a time"},
        {{"rota", "status", "404"}, "there is no run 404"},
        {{"rota", "status", "manual"}, "manual has no runs yet"},
        {{"rota", "status", "--run", "1"}, "--run and --date pick a run of one DAG"},
        {{"rota", "status", "manual", "--run", "1"}, "run 1 is one of nightly, not of manual"},
        {{"rota", "status", "nightly", "--run", "1", "--date", "x"}, "both name a run"},
        {{"rota", "status", "nightly", "--date", "2026-03-09 04:31"},
         "has no run for 2026-03-09 04:31"},
        {{"rota", "logs", "1", "a[y]"}, "run 1 has no a[y]"},
        {{"rota", "logs", "1", "--try", "2"}, "there is no try 2 in run 1"},
        {{"rota", "logs", "1", "--json", "-f"}, "--json cannot be combined with --follow"},
        {{"rota", "mark", "1", "success", "a"}, "the state comes last"},
        {{"rota", "mark", "1", "skipped"}, "only a task can be skipped"},
        {{"rota", "retry", "1", "a", "--task", "a"}, "both name a task"},
        {{"rota", "retry", "1", "zzz"}, "nightly has no task \"zzz\""},
        {{"rota", "backfill", "manual", "--from=2026-01-01", "--to=2026-01-02"}, "has no schedule"},
        {{"rota", "backfill", "nightly", "--from=2026-01-02", "--to=2026-01-01"},
         "--from is later than --to"},
        {{"rota", "backfill", "nightly", "--from=x", "--to=y"}, "--from: \"x\" is not a time"},
        {{"rota", "backfill", "nightly", "--from=x", "--to=y", "--reverse"}, "must run in order"},
        {{"rota", "report", "--json", "-o", "-"}, "--json cannot be combined with --output -"},
        {{"rota", "db", "start"}, "a database is named, so the private cluster is not used"},
        {{"rota", "db", "url", "x"}, "unexpected argument \"x\""},
        {{"rota", "init", "--dags", "x"}, "init takes neither --config nor --dags"},
        {{"rota", "demo", "--dags", "x"}, "the demo takes neither --database nor --dags"},
    };
    make_history();
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const Process *process = assert_exit(process_start(cases[i].words), 2);
        assert_contains(process->err, cases[i].said);
        assert_string_equal(process->out, "");
    }
    assert_sql("SELECT runs.state, tries FROM rota.runs, rota.tasks", "failed|1");
}

static void a_day_may_be_spelled_in_any_way(void **state)
{
    (void)state;
    make_history();
    static const char *const days[] = {"2026-03-09", "9 March 2026", "2026/03/09", "20260309"};
    for (size_t i = 0; i < ARRAY_LEN(days); i++)
        assert_contains(RUN_OK("rota", "status", "nightly", "--date", days[i])->out, "nightly #1");
}

static void a_backfill_warns_of_the_tick_that_a_bare_date_leaves_out(void **state)
{
    (void)state;
    make_history();
    Process *plan = RUN_OK("rota", "backfill", "nightly", "--from", "1 Jan 2020", "--to",
                           "1 Jan 2020", "--dry-run", "--json");
    assert_contains(plan->err, "nightly has no tick in this range");
    assert_contains(plan->err, "--to 2020-01-01T23:59 takes in the whole day");
    assert_string_equal(json_at(plan, "dry_run"), "true");
}

/* The role is no superuser, and all its defaults are unusual. */
static void make_history_as_odd_role(const char *role)
{
    server_use_odd_role(role, "pg_catalog");
    make_history();
}

static void a_pause_shows_in_json_until_it_is_lifted(void **state)
{
    (void)state;
    make_history_as_odd_role("pauser");
    assert_string_equal(json_at(RUN_OK("rota", "pause", "nightly", "--json"), "dags"),
                        "[{\"dag\":\"nightly\",\"paused\":true}]");
    assert_contains(
        json_at(RUN_OK("rota", "status", "--json"), "dags"),
        "[{\"dag\":\"manual\",\"paused\":false,\"next_tick\":null,\"runs\":[],\"broken\":false,"
        "\"failing\":false,\"failed_run_id\":null},"
        "{\"dag\":\"nightly\",\"paused\":true,\"next_tick\":null,\"runs\":[{\"run_id\":1,"
        "\"kind\":\"manual\",\"logical_date\":\"2026-03-09T03:30:00Z\",\"state\":\"failed\"");
    assert_string_equal(json_at(RUN_OK("rota", "status", "1", "--json"), "paused"), "true");
    RUN_OK("rota", "resume", "nightly");
    assert_string_equal(json_at(RUN_OK("rota", "status", "1", "--json"), "paused"), "false");
}

static void results_do_not_depend_on_the_defaults_of_a_role(void **state)
{
    (void)state;
    make_history_as_odd_role("reader");
    RUN_OK("rota", "pause", "nightly");
    assert_contains(json_at(RUN_OK("rota", "logs", "#1", "--json"), "tries"),
                    "\"log_tail\":\"said\\n\"");
    assert_string_equal(json_at(RUN_OK("rota", "trigger", "manual", "--json"), "waiting"),
                        "\"waits for rota tick or rota daemon\"");
    assert_string_equal(json_at(RUN_OK("rota", "tick", "--json"), "success"), "1");
    assert_string_equal(json_at(RUN_OK("rota", "report", "--json"), "runs"), "2");
    assert_contains(RUN_OK("rota", "metrics")->out, "rota_dag_failing{dag=\"nightly\"} 1\n");
    assert_contains(RUN_OK("rota", "doctor")->out, "schema rota is up to date");
}

static void db_commands_use_the_named_role(void **state)
{
    (void)state;
    server_use_odd_role("watcher", "pg_catalog");
    assert_string_equal(RUN_OK("rota", "db", "psql", "--", "-Atc", "SELECT user")->out,
                        "watcher\n");
    assert_string_equal(json_at(RUN_OK("rota", "db", "status", "--json"), "in_use"), "false");
    assert_string_equal(RUN_OK("rota", "db", "url")->out,
                        test_printf("%s\n", getenv("ROTA_DATABASE_URL")));
}

static void run_before_the_edit(void)
{
    sandbox_write("d.yaml", "tasks: {old: {}, kept: {}}");
    RUN_OK("rota", "run", "d.yaml");
}

/* Replaces the task "old" with "new", which reads a new parameter. */
static void edit_dag(const char *default_value)
{
    static const char yaml[] =
        "{params: {p: %s}, tasks: {kept: {}, new: {command: [echo, '{{ params.p }}']}}}";
    sandbox_write("d.yaml", test_printf(yaml, default_value));
}

static void a_retry_says_when_no_task_has_failed(void **state)
{
    (void)state;
    run_before_the_edit();
    assert_contains(RUN_OK("rota", "retry", "1")->err, "no task has failed");
}

static void a_retry_with_latest_needs_a_value_for_each_new_parameter(void **state)
{
    (void)state;
    run_before_the_edit();
    edit_dag("");
    assert_contains(assert_exit(START("rota", "retry", "1", "--latest"), 2)->err,
                    "the run has no value for the new parameter \"p\"");
}

static void a_retry_with_latest_follows_the_file_as_it_is_now(void **state)
{
    (void)state;
    run_before_the_edit();
    edit_dag("fresh");
    assert_contains(assert_exit(START("rota", "retry", "1", "new"), 2)->err,
                    "--latest would use it");
    assert_contains(assert_exit(START("rota", "retry", "1", "old", "--latest"), 2)->err,
                    "d has no task \"old\"");
    assert_contains(assert_exit(START("rota", "retry", "1", "new[0]", "--latest"), 2)->err,
                    "run 1 has no new[0]");
    RUN_OK("rota", "retry", "1", "new", "--latest");
    assert_string_equal(RUN_OK("rota", "logs", "1", "new")->out, "fresh\n");
}

static Process *start_retrying_run(void)
{
    create_schema();
    write_dag("d", "max_active_tasks: 1\ntasks:\n"
                   "  a: {shell: echo the cause; false, retries: 1, priority_weight: 9}\n"
                   "  b: {shell: sleep 600}\n  c: {shell: 'true'}\n");
    Process *run = START("rota", "run", "d");
    WAIT_FOR(text_equal(task_states(1), "a=up_for_retry b=running c=pending"));
    return run;
}

static void status_says_why_each_task_waits(void **state)
{
    (void)state;
    start_retrying_run();
    assert_contains(RUN_OK("rota", "status", "1")->out,
                    "waits for a free place: max_active_tasks is 1");
    assert_contains(RUN_OK("rota", "status")->out, "a: next try in");
}

static void an_open_run_keeps_its_definition(void **state)
{
    (void)state;
    start_retrying_run();
    assert_contains(assert_exit(START("rota", "retry", "1", "--latest"), 2)->err,
                    "a run that is under way keeps its definition");
}

static void a_cancelled_run_shows_the_log_of_the_try_that_failed(void **state)
{
    (void)state;
    Process *run = start_retrying_run();
    process_signal(run, SIGINT);
    assert_contains(assert_exit(run, 1)->err, "The log of a ends:\nthe cause\n");
}

static void log_9000_lines(void)
{
    write_dag("d", "tasks: {a: {command: [seq, '9000']}}");
    RUN_OK("rota", "run", "d");
}

static void logs_are_read_from_their_end(void **state)
{
    (void)state;
    log_9000_lines();
    assert_true(
        text_starts_with(RUN_OK("rota", "logs", "d", "a", "--tail", "8000")->out, "1001\n"));
    assert_true(
        text_starts_with(RUN_OK("rota", "logs", "d", "a", "--tail", "9001")->out, "1\n2\n"));
}

static void prune_removes_old_logs_that_no_run_owns(void **state)
{
    (void)state;
    log_9000_lines();
    RUN_OK(
        "sh", "-ec",
        "cd state/logs/d; mkdir 7-0123456789ab mine; touch -d 2001-01-01 *; mkdir 8-0123456789ab");
    RUN_OK("rota", "prune");
    assert_true(file_exists(sql_text("SELECT log_path FROM rota.tries")));
    assert_string_equal(RUN_OK("sh", "-c", "cd state/logs/d; echo [!1]*")->out,
                        "8-0123456789ab mine\n");
}

static void the_stored_end_stands_in_for_a_missing_log(void **state)
{
    (void)state;
    log_9000_lines();
    RUN_OK("rm", "-r", "state/logs");
    const Process *stored = RUN_OK("rota", "logs", "d", "a");
    assert_true(text_ends_with(stored->out, "\n9000\n"));
    assert_contains(stored->err, "cannot be read from here, so only its end is shown");
}

static void one_unreadable_run_or_file_hides_no_other(void **state)
{
    (void)state;
    make_history();
    write_dag("abroad", "timezone: Asia/Tokyo\ntasks: {a: {}}\n");
    RUN_OK("rota", "trigger", "abroad");
    sql_exec("UPDATE rota.definitions SET definition = replace(definition, 'Tokyo', 'Edo')");
    write_dag("abroad", "tasks: [");
    const Process *status = RUN_OK("rota", "status");
    assert_contains(status->err, "abroad.yaml does not load");
    assert_contains(status->out, "cannot read the definition of run 2");
    assert_contains(status->out, "a[x] failed");
    assert_int_equal(process_count(RUN_OK("rota", "report", "--json"), "runs"), 2);
}

static void a_backfill_leaves_the_future_to_the_schedule(void **state)
{
    (void)state;
    write_dag("d", "{schedule: '@once', start_date: 2999-01-01, tasks: {a: {}}}");
    Process *backfill =
        RUN_OK("rota", "backfill", "d", "--from", "2026-01-01", "--to", "3000-01-01", "--json");
    assert_contains(backfill->err, "ticks from 2999-01-01T00:00:00Z on are yet to come");
    assert_string_equal(json_at(backfill, "runs"), "[]");
}

static void a_result_that_cannot_be_written_is_a_failure(void **state)
{
    (void)state;
    assert_contains(assert_exit(START("sh", "-c", "rota schema >/dev/full"), 1)->err,
                    "cannot write the output");
    assert_contains(assert_exit(START("env", "ROTA_OUTPUT=/dev/full", "rota", "prune"), 1)->err,
                    "cannot write /dev/full");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SERVER_TEST(a_mistake_is_refused_with_its_cause),
        SERVER_TEST(a_day_may_be_spelled_in_any_way),
        SERVER_TEST(a_backfill_warns_of_the_tick_that_a_bare_date_leaves_out),
        SERVER_TEST(a_pause_shows_in_json_until_it_is_lifted),
        SERVER_TEST(results_do_not_depend_on_the_defaults_of_a_role),
        SERVER_TEST(db_commands_use_the_named_role),
        SERVER_TEST(a_retry_says_when_no_task_has_failed),
        SERVER_TEST(a_retry_with_latest_needs_a_value_for_each_new_parameter),
        SERVER_TEST(a_retry_with_latest_follows_the_file_as_it_is_now),
        SERVER_TEST(status_says_why_each_task_waits),
        SERVER_TEST(an_open_run_keeps_its_definition),
        SERVER_TEST(a_cancelled_run_shows_the_log_of_the_try_that_failed),
        SERVER_TEST(logs_are_read_from_their_end),
        SERVER_TEST(prune_removes_old_logs_that_no_run_owns),
        SERVER_TEST(the_stored_end_stands_in_for_a_missing_log),
        SERVER_TEST(one_unreadable_run_or_file_hides_no_other),
        SERVER_TEST(a_backfill_leaves_the_future_to_the_schedule),
        SERVER_TEST(a_result_that_cannot_be_written_is_a_failure),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
