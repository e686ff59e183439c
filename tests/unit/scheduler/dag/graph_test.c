/* How the loader orders and links a DAG's tasks. */
#include "tests/support/scheduler/loading.h"

enum {
    MODEL_TASKS = 150
};

typedef struct {
    bool upstream[MODEL_TASKS][MODEL_TASKS]; /* [task][of it] */
    int64_t weights[MODEL_TASKS];
    int rules[MODEL_TASKS];
} Model;

/* Tasks wait only for lower numbers, and are written highest first. */
static const char *random_tasks(Random *random, Model *model)
{
    static const char *const rules[] = {"downstream", "upstream", "absolute"};
    const char *yaml = "";
    for (int i = 0; i < MODEL_TASKS; i++) {
        const char *parents = "";
        for (int64_t links = i ? random_between(random, 0, 3) : 0; links > 0; links--) {
            const int parent = (int)random_between(random, 0, i - 1);
            parents = test_printf("%st%d, ", parents, parent);
            for (int k = 0; k < i; k++)
                model->upstream[i][k] |= k == parent || model->upstream[parent][k];
        }
        model->weights[i] = random_between(random, -5, 100);
        model->rules[i] = (int)random_between(random, 0, 2);
        yaml = test_printf(
            "  t%d: {shell: x, dependencies: [%s], priority_weight: %d, weight_rule: %s}\n%s", i,
            parents, (int)model->weights[i], rules[model->rules[i]], yaml);
    }
    return yaml;
}

static void priorities_in_random_graphs_agree_with_a_model(void **state)
{
    (void)state;
    Random random = {2};
    for (int round = 0; round < 10; round++) {
        Model *model = ARENA_NEW(test_arena(), Model);
        const char *tasks = random_tasks(&random, model);
        const Dag *dag = dag_of(test_printf("tasks:\n%s", tasks));
        for (int i = 0; i < MODEL_TASKS; i++) {
            const Task *task = dag_find_task(dag, test_printf("t%d", i));
            int64_t priority = model->weights[i];
            for (int k = 0; k < MODEL_TASKS; k++)
                if (model->rules[i] == 0 ? model->upstream[k][i]
                                         : model->rules[i] == 1 && model->upstream[i][k])
                    priority += model->weights[k];
            assert_int_equal(task->priority, priority);
            for (size_t k = 0; k < task->dependencies.count; k++)
                assert_true(&dag->tasks[task->dependencies.items[k]] < task);
        }
    }
}

static void an_output_can_be_read_exactly_when_its_task_is_upstream(void **state)
{
    (void)state;
    Random random = {2};
    for (int round = 0; round < 10; round++) {
        Model *model = ARENA_NEW(test_arena(), Model);
        const char *tasks = random_tasks(&random, model);
        for (int source = 0; source < MODEL_TASKS - 1; source += 7) {
            const DagFile file = load_yaml(test_printf(
                "tasks:\n%s  reader: {dependencies: t%d, command: [x, '{{ outputs.t%d }}']}", tasks,
                MODEL_TASKS - 1, source));
            assert_int_equal(!file.error, model->upstream[MODEL_TASKS - 1][source]);
        }
    }
}

/* Each task from t10000 down to t1 waits for the next. The last, t0, has the keys given. */
static const char *long_chain(const char *keys_of_last)
{
    Buf yaml = {0};
    buf_add(&yaml, "tasks:\n");
    for (int i = 10000; i > 0; i--)
        buf_printf(&yaml, "  t%d: {dependencies: t%d}\n", i, i - 1);
    buf_printf(&yaml, "  t0: {%s}", keys_of_last);
    return arena_adopt(test_arena(), buf_take(&yaml));
}

static void a_long_chain_loads(void **state)
{
    (void)state;
    assert_int_equal(dag_of(long_chain(""))->tasks[0].priority, 10001);
}

static void a_long_cycle_is_shown_cut_short(void **state)
{
    (void)state;
    assert_contains(load_yaml(long_chain("dependencies: t10000")).error, "-> ... -> t10000");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(priorities_in_random_graphs_agree_with_a_model),
        cmocka_unit_test(an_output_can_be_read_exactly_when_its_task_is_upstream),
        cmocka_unit_test(a_long_chain_loads),
        cmocka_unit_test(a_long_cycle_is_shown_cut_short),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
