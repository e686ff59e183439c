/* What the loader makes of a file that is right. */
#include "tests/support/scheduler/loading.h"

static const Dag *dag_with_every_key(void)
{
    return dag_of(
        "description: All of it\ntags: [a, b]\nschedule: 0 6 * * *\ntimezone: Asia/Tokyo\n"
        "start_date: 2026-01-01\nend_date: 2026-02-01T00:00Z\ncatchup: yes\nmax_active_runs: 2\n"
        "max_active_tasks: 3\ndagrun_timeout: 2h\ndeadline: 3h\nnotify: [start, "
        "recovery]\nwebhook: ops\n"
        "x-patient: &patient {retry_delay: 1h, retry_exponential_backoff: true}\n"
        "default_args: {retries: 2, pool: writes, env: {A: one, B: two}, resources: {cpus: 4}}\n"
        "tasks:\n"
        "  last:\n"
        "    <<: *patient\n"
        "    for_each: first.rows\n"
        "    shell: echo\n    description: The end\n"
        "    env: {B: '{{ secrets.token }}', C: '{{ secrets.token }}'}\n"
        "    trigger_rule: none_failed\n    pool_slots: 2\n    outlets: [scores]\n"
        "    executor: slurm\n    resources: {memory: 2GiB, partition: big, time_limit: 1d}\n"
        "  first:\n"
        "    sql: select $1, $2\n    parameters: [x, null]\n    connection: warehouse\n"
        "    pool: null\n    sensor: {timeout: 1h, soft_fail: true}\n    execution_timeout: 90\n"
        "    allow_failure: true\n    depends_on_past: true\n");
}

static void the_keys_of_a_dag_are_read(void **state)
{
    (void)state;
    const Dag *dag = dag_with_every_key();
    assert_string_equal(dag->name, "x");
    assert_string_equal(dag->folder, "/dags");
    assert_true(dag->start_date == test_time("2025-12-31T15:00Z") &&
                dag->end_date == test_time("2026-02-01"));
    assert_true(dag->catchup && dag->max_active_runs == 2 && dag->max_active_tasks == 3);
    assert_true(dag->dagrun_timeout == 2 * HOUR && dag->deadline == 3 * HOUR &&
                dag->tags.count == 2);
    assert_int_equal(dag->notify, NOTIFY_START | NOTIFY_RECOVERY);
    assert_string_equal(dag->webhook, "ops");
    assert_string_equal(dag->description, "All of it");
    assert_string_equal(dag->tags.items[1], "b");
}

static void the_keys_of_a_sql_sensor_are_read(void **state)
{
    (void)state;
    const Dag *dag = dag_with_every_key();
    const Task *first = &dag->tasks[0];
    assert_ptr_equal(dag_find_task(dag, "first"), first);
    assert_true(first->kind == &sql_kind && !first->pool && !first->env.count &&
                first->retries == 2);
    assert_true(first->parameters.count == 2 && !first->parameters.items[1]);
    assert_true(first->sensor.enabled && first->sensor.soft_fail && first->sensor.timeout == HOUR);
    assert_true(first->sensor.poke_interval == MINUTE && first->execution_timeout == 90 * SECOND);
    assert_true(first->allow_failure && first->depends_on_past && first->retry_delay == 5 * MINUTE);
    assert_string_equal(first->connection, "warehouse");
}

static void the_keys_of_a_shell_task_are_read_over_the_defaults(void **state)
{
    (void)state;
    const Dag *dag = dag_with_every_key();
    const Task *first = &dag->tasks[0];
    const Task *last = &dag->tasks[1];
    assert_true(last->for_each.kind == FOR_EACH_OUTPUT && last->for_each.source == 0);
    assert_true(last->dependencies.count == 1 && first->dependents.items[0] == 1);
    assert_true(last->env.count == 3 && last->secrets.count == 1 && !last->sensor.enabled);
    assert_true(last->retry_delay == HOUR && last->retry_exponential_backoff &&
                last->max_retry_delay == DAY);
    assert_true(last->trigger_rule == TRIGGER_NONE_FAILED && last->pool_slots == 2);
    assert_true(last->executor == EXECUTOR_SLURM && last->resources.cpus == 4);
    assert_true(last->resources.memory == INT64_C(2) << 30 && last->resources.time_limit == DAY);
    assert_string_equal(last->outlets.items[0], "scores");
    assert_string_equal(last->resources.partition, "big");
    assert_string_equal(last->description, "The end");
    assert_string_equal(last->env.items[0].name, "A");
}

static void a_dag_reports_failures_unless_it_says_otherwise(void **state)
{
    (void)state;
    assert_int_equal(dag_of(ONE_TASK)->notify, NOTIFY_FAILURE);
    assert_int_equal(dag_of("notify: []\n" ONE_TASK)->notify, 0);
}

static void a_null_takes_a_variable_away(void **state)
{
    (void)state;
    const EnvList env = dag_of("default_args: {env: {A: 1, B: 2, C: 3}}\n"
                               "tasks: {a: {shell: x, env: {A: null, B: 'null', C: ~}}}")
                            ->tasks->env;
    assert_int_equal(env.count, 1);
    assert_string_equal(env.items[0].value, "null");
}

static void a_matrix_gives_a_dag_for_each_combination(void **state)
{
    (void)state;
    const DagFile file =
        load_yaml("matrix: {media: [image, audio], shard: [1, 02]}\n"
                  "schedule: ['loaded/{{ params.media }}']\n"
                  "tasks: {a: {outlets: 'done/{{ params.media }}/{{ params.shard }}'}}");
    assert_int_equal(file.dag_count, 4);
    assert_string_equal(file.dags[0].name, "x_image_1");
    assert_string_equal(file.dags[3].name, "x_audio_02");
    assert_string_equal(file.dags[3].assets.items[0], "loaded/audio");
    assert_string_equal(file.dags[3].tasks[0].outlets.items[0], "done/audio/02");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_keys_of_a_dag_are_read),
        cmocka_unit_test(the_keys_of_a_sql_sensor_are_read),
        cmocka_unit_test(the_keys_of_a_shell_task_are_read_over_the_defaults),
        cmocka_unit_test(a_dag_reports_failures_unless_it_says_otherwise),
        cmocka_unit_test(a_null_takes_a_variable_away),
        cmocka_unit_test(a_matrix_gives_a_dag_for_each_combination),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
