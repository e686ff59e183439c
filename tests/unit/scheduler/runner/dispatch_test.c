/* The order in which a runner starts the tasks that are ready. */
#include "scheduler/runner/dispatch.h"
#include "tests/support/scheduler/runs.h"

/* Returns the tasks that a runner starts next. It has no pools, so it needs no database. */
static const char *dispatch_once(Run *run, int64_t room)
{
    Dispatch dispatch = {0};
    Transaction tx = {0};
    const size_t before = run->try_count;
    dispatch_plan(&dispatch, &(Session){.settings = &(Settings){.state_dir = ""}}, &tx, &run, 1,
                  room, 0);
    dispatch_begin(&dispatch, &tx, 0);
    transaction_free(&tx);
    dispatch_free(&dispatch);
    const char *names = "";
    for (size_t i = before; i < run->try_count; i++)
        names = test_printf("%s%s", names, run->dag->tasks[run->tries[i]->task].name);
    return names;
}

static void tasks_start_by_priority_then_in_file_order_whatever_their_pools(void **state)
{
    (void)state;
    static const char yaml[] = "max_active_tasks: 7\n"
                               "tasks:\n"
                               "  a: {command: [x], pool: z}\n"
                               "  b: {command: [x]}\n"
                               "  c: {command: [x], pool: y, for_each: [1, 2]}\n"
                               "  d: {command: [x], pool: z, priority_weight: 3}\n"
                               "  e: {command: [x], pool: y, priority_weight: 2}\n"
                               "  f: {command: [x], pool: z}\n"
                               "  g: {command: [x]}\n";
    Run *run = start_run_of(yaml);
    assert_string_equal(dispatch_once(run, 5), "deabc");
    assert_string_equal(dispatch_once(run, 5), "cf");
    run_free(run);
}

static void a_free_place_goes_to_the_run_with_the_fewest_tries(void **state)
{
    (void)state;
    static const char yaml[] = "tasks: {a: {command: [x], for_each: [1, 2, 3, 4, 5, 6]}}\n";
    Run *runs[] = {start_run_of(yaml), start_run_of(yaml)};
    runs[1]->id = runs[1]->logical_date = 1;
    dispatch_once(runs[0], 3);

    Dispatch dispatch = {0};
    Transaction tx = {0};
    dispatch_plan(&dispatch, &(Session){.settings = &(Settings){.state_dir = ""}}, &tx, runs, 2, 5,
                  0);
    dispatch_begin(&dispatch, &tx, 0);
    const char *order = "";
    for (size_t i = 0; i < dispatch.begun_count; i++)
        order = test_printf("%s%d", order, dispatch.begun[i]->run == runs[1]);
    assert_string_equal(order, "11101");
    transaction_free(&tx);
    dispatch_free(&dispatch);
    run_free(runs[0]);
    run_free(runs[1]);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tasks_start_by_priority_then_in_file_order_whatever_their_pools),
        cmocka_unit_test(a_free_place_goes_to_the_run_with_the_fewest_tries),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
