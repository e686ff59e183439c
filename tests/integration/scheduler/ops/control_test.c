/* Calls ops/ as another front end would: on a plain connection, with no runner of its own. */
#include "scheduler/ops/backfill.h"
#include "scheduler/ops/logs.h"
#include "scheduler/ops/overview.h"
#include "scheduler/store/feed.h"
#include "scheduler/store/store.h"
#include "tests/support/scheduler/dags.h"

static Settings settings;
static Ops ops;
static Error err;
static Run *loaded;

/* The task of the DAG "d" fails until the gate "mended" is open. */
static int set_up(void **state)
{
    server_setup(state);
    write_dag("d", "{schedule: '@daily', start_date: 2999-01-01,"
                   " tasks: {a: {shell: 'echo hello; test -e ~/mended'}}}");
    assert_ok(settings_load(&settings, &(SettingsFlags){0}, &err), &err);
    ops = (Ops){&settings, test_arena(), store_open(&settings, &err), .user = "ada"};
    assert_ok(ops.db, &err);
    return 0;
}

static void forget_run(void)
{
    if (loaded)
        run_free(loaded);
    loaded = NULL;
}

static int tear_down(void **state)
{
    forget_run();
    db_close(ops.db);
    settings_free(&settings);
    return server_teardown(state);
}

#define OPS_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

/* The run is valid until the next call. */
static Run *load(const char *name)
{
    forget_run();
    loaded = target_load_run(&ops, &(RunTarget){name}, &err);
    assert_ok(loaded, &err);
    return loaded;
}

static ManualRun describe_run(void)
{
    const Dag *dag = catalog_find(test_arena(), &settings, "d", &err);
    assert_ok(dag, &err);
    return (ManualRun){dag, test_time("2026-03-09"), dag_default_params(dag)};
}

static void trigger(void)
{
    const ManualRun manual = describe_run();
    int64_t id = 0;
    assert_ok(control_trigger(&ops, &manual, &id, &err), &err);
    assert_int_equal(id, 1);
    json_decref(manual.params);
}

static void fail_a_run(void)
{
    assert_exit(START("rota", "run", "d"), 1);
}

#define assert_refused(call, expected) assert_int_equal((call) ? ERROR_NONE : err.kind, (expected))

static void a_triggered_run_waits_for_a_tick(void **state)
{
    (void)state;
    open_gate("mended");
    trigger();
    assert_string_equal(run_states(), "queued");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success");
}

static void a_cancel_is_stored_under_the_name_of_its_user(void **state)
{
    (void)state;
    trigger();
    assert_ok(control_cancel(&ops, load("1"), &err), &err);
    assert_sql("SELECT action, requested_by, changed FROM rota.requests", "cancel|ada|NULL");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "cancelled");
}

static void a_retry_is_left_to_the_next_tick(void **state)
{
    (void)state;
    fail_a_run();
    open_gate("mended");
    bool is_reserved = true;
    assert_ok(control_retry(&ops, load("d"), &(Retry){0}, &is_reserved, &err), &err);
    assert_false(is_reserved);
    assert_string_equal(run_states(), "failed");
    RUN_OK("rota", "tick");
    assert_string_equal(run_states(), "success");
}

static void a_mark_announces_which_run_it_changes(void **state)
{
    (void)state;
    fail_a_run();
    sql_exec(FEED_LISTEN);
    assert_ok(control_mark(&ops, load("1"), "a", TASK_SUCCESS, &err), &err);
    Change change = {0};
    WAIT_FOR(feed_receive(server_db()) && feed_next(server_db(), &change));
    assert_int_equal(change.run_id, 1);
    RUN_OK("rota", "tick");
    assert_string_equal(task_states(1), "a=success");
}

static void a_backfill_is_left_to_the_next_tick(void **state)
{
    (void)state;
    open_gate("mended");
    Backfill backfill = {describe_run(), test_time("2026-01-01"), test_time("2026-01-02")};
    assert_ok(backfill_list_dates(&backfill, &err) && backfill_plan(&ops, &backfill, &err) &&
                  backfill_submit(&ops, &backfill, &err),
              &err);
    assert_string_equal(run_states(), "queued queued");
    RUN_OK("rota", "tick");
    assert_ok(backfill_refresh(&ops, &backfill, &err), &err);
    assert_int_equal(backfill.dates[0].state, RUN_SUCCESS);
    assert_int_equal(backfill.dates[1].state, RUN_SUCCESS);
    json_decref(backfill.manual.params);
    free(backfill.dates);
}

static void what_does_not_exist_is_not_found(void **state)
{
    (void)state;
    assert_refused(target_load_run(&ops, &(RunTarget){"d"}, &err), ERROR_NOT_FOUND);
    fail_a_run();
    static const RunTarget runs[] = {{"other"}, {"2"}, {"d", 2}, {"d", .date = "1999-01-01"}};
    for (size_t i = 0; i < ARRAY_LEN(runs); i++)
        assert_refused(target_load_run(&ops, &runs[i], &err), ERROR_NOT_FOUND);
    assert_refused(control_mark(&ops, load("1"), "b", TASK_FAILED, &err), ERROR_NOT_FOUND);
    assert_refused(control_mark(&ops, load("1"), "a[0]", TASK_FAILED, &err), ERROR_NOT_FOUND);
}

static void what_the_state_forbids_is_a_conflict(void **state)
{
    (void)state;
    trigger();
    assert_refused(control_retry(&ops, load("1"), &(Retry){.uses_latest = true}, &(bool){0}, &err),
                   ERROR_CONFLICT);
    assert_exit(START("rota", "tick"), 1);
    assert_refused(control_cancel(&ops, load("1"), &err), ERROR_CONFLICT);
    assert_sql("SELECT count(*) FROM rota.requests", "0");
}

static void what_can_never_work_is_invalid(void **state)
{
    (void)state;
    trigger();
    assert_refused(target_load_run(&ops, &(RunTarget){"d", .date = "soon"}, &err), ERROR_USAGE);
    assert_refused(control_mark(&ops, load("1"), NULL, TASK_SKIPPED, &err), ERROR_USAGE);
    assert_refused(control_mark(&ops, load("1"), "a", TASK_RUNNING, &err), ERROR_USAGE);
    assert_sql("SELECT count(*) FROM rota.requests", "0");
}

static void assert_printed_by(Process *command, json_t *value)
{
    assert_ok(value, &err);
    const char *text = arena_adopt(test_arena(), tojson_dump(value, JSON_INDENT(2)));
    assert_string_equal(command->out, test_printf("%s\n", text));
    json_decref(value);
}

static void the_json_is_what_the_commands_print(void **state)
{
    (void)state;
    fail_a_run();
    RunStatus status;
    const DagRecord *dag = overview_read_dag(&ops, "d", 10, &err);
    assert_ok(dag && status_explain(&ops, load("1"), &status, &err), &err);
    assert_printed_by(RUN_OK("rota", "status", "1", "--json"), overview_run_json(&status, dag));
    assert_printed_by(RUN_OK("rota", "logs", "1", "--json"),
                      logs_json(&ops, loaded, &(TryFilter){1, .item = NO_ITEM}, &err));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        OPS_TEST(a_triggered_run_waits_for_a_tick),
        OPS_TEST(a_cancel_is_stored_under_the_name_of_its_user),
        OPS_TEST(a_retry_is_left_to_the_next_tick),
        OPS_TEST(a_mark_announces_which_run_it_changes),
        OPS_TEST(a_backfill_is_left_to_the_next_tick),
        OPS_TEST(what_does_not_exist_is_not_found),
        OPS_TEST(what_the_state_forbids_is_a_conflict),
        OPS_TEST(what_can_never_work_is_invalid),
        OPS_TEST(the_json_is_what_the_commands_print),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
