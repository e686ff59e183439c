/* Which logical date a DAG's next scheduled run has. */
#include "tests/support/scheduler/loading.h"

static void a_daily_dag_continues_from_its_latest_run(void **state)
{
    (void)state;
    static const struct {
        const char *keys, *latest, *next;
    } cases[] = {
        {"", NULL, "2026-01-10"},
        {"", "2026-01-02", "2026-01-10"},
        {"", "2026-01-10", "2026-01-11"},
        {"start_date: 2026-02-01", NULL, "2026-02-01"},
        {"end_date: 2026-01-05", NULL, "2026-01-05"},
        {"end_date: 2026-01-05", "2026-01-05", NULL},
        {"catchup: true", NULL, "2026-01-10"},
        {"catchup: true\nstart_date: 2026-01-01", NULL, "2026-01-01"},
        {"catchup: true\nstart_date: 2026-01-01", "2026-01-02", "2026-01-03"},
    };
    const Timestamp now = test_time("2026-01-10T12:00Z");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        const Dag *dag = dag_of(test_printf("schedule: '@daily'\n%s\n" ONE_TASK, cases[i].keys));
        assert_int_equal(
            dag_next_run(dag, cases[i].latest ? test_time(cases[i].latest) : TIMESTAMP_NONE, now),
            cases[i].next ? test_time(cases[i].next) : TIMESTAMP_NEVER);
    }
}

static void a_dag_scheduled_once_runs_once(void **state)
{
    (void)state;
    const Timestamp now = test_time("2026-01-10T12:00Z");
    const Dag *once = dag_of("schedule: '@once'\nstart_date: 2026-01-03\n" ONE_TASK);
    assert_int_equal(dag_next_run(once, TIMESTAMP_NONE, now), test_time("2026-01-03"));
    assert_int_equal(dag_next_run(once, test_time("2026-01-01"), now), TIMESTAMP_NEVER);
}

static void a_dag_without_a_schedule_has_no_next_run(void **state)
{
    (void)state;
    const Timestamp now = test_time("2026-01-10T12:00Z");
    assert_int_equal(dag_next_run(dag_of(ONE_TASK), TIMESTAMP_NONE, now), TIMESTAMP_NEVER);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_daily_dag_continues_from_its_latest_run),
        cmocka_unit_test(a_dag_scheduled_once_runs_once),
        cmocka_unit_test(a_dag_without_a_schedule_has_no_next_run),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
