/* Filling in templates, for one DAG whose tasks have the outputs below. */
#include "scheduler/dag/load.h"
#include "scheduler/dag/template.h"
#include "tests/support/test.h"

static const char yaml[] = "timezone: America/New_York\nschedule: 30 22 * * *\n"
                           "params: {word: hi, ids: [1, 2], rate: 0.1}\n"
                           "tasks:\n"
                           "  list: {shell: x}\n"
                           "  one_row: {sql: x}\n"
                           "  rows: {sql: x}\n"
                           "  mapped: {shell: x, for_each: [a, {id: 2}]}\n"
                           "  silent: {shell: x}\n"
                           "  by_param: {shell: x, for_each: '{{ params.ids }}'}\n"
                           "  by_key: {shell: x, for_each: list.names}\n"
                           "  by_column: {shell: x, for_each: one_row.n}\n"
                           "  by_text: {shell: x, for_each: list.summary}\n"
                           "  query: {dependencies: list, sql: '{{ ds }}', parameters: ['{{ "
                           "outputs.list.none }}', null, '{{ params.word }}']}\n"
                           "  program: {command: [echo, '{{ params.word }}'], cwd: 'out/{{ ds }}', "
                           "env: {T: 'a {{ secrets.t }}'}}\n";

static const char outputs_text[] = "{\"list\": {\"names\": [\"a\", \"b\"], \"summary\": \"2 "
                                   "names\", \"none\": null, \"odd key\": 1},"
                                   " \"one_row\": [{\"n\": 5}], \"rows\": [{\"n\": 1}, {\"n\": "
                                   "2}], \"mapped\": [{\"n\": 3}, null]}";

static TemplateContext context;
static json_t *outputs, *params, *item;

static const json_t *find_output(void *user, size_t task)
{
    return json_object_get(user, context.dag->tasks[task].name);
}

static char *read_secret(void *user, const char *name, Error *err)
{
    (void)user, (void)err;
    return mem_printf("<%s>", name);
}

static int set_up(void **state)
{
    (void)state;
    Error err;
    const Dag *dag = load_text(test_arena(), "/dags/x.yaml", yaml, strlen(yaml), NULL).dags;
    const Timestamp date = timestamp_from_civil(&(CivilTime){2026, 3, 9, 2, 30});
    outputs = json_loads(outputs_text, 0, NULL);
    params = dag_merge_params(dag, (TextList){0}, &err);
    item = json_pack("{si}", "id", 7);
    context = (TemplateContext){dag,         dag->tasks,  "run-1",
                                2,           date,        schedule_interval(&dag->schedule, date),
                                params,      item,        3,
                                find_output, read_secret, outputs};
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    json_decref(outputs);
    json_decref(params);
    json_decref(item);
    return 0;
}

static const char *render(const char *text)
{
    Error err;
    RenderedTask rendered;
    TemplateContext own = context;
    own.task = &(Task){.name = context.task->name, .shell = text};
    return template_render_task(test_arena(), &own, &rendered, &err)
               ? rendered.shell
               : test_printf("error: %s; %s", err.message, err.hint);
}

static void variables_are_filled_in(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"{{ds}} {{ ds_nodash }}", "2026-03-08 20260308"},
        {"{{ ts }} {{ logical_date }}", "2026-03-08T22:30:00-04:00 2026-03-08T22:30:00-04:00"},
        {"{{ ts_nodash }} {{ ts_nodash_with_tz }}", "20260308T223000 20260308T223000-0400"},
        {"{{ data_interval_start }}", "2026-03-07T22:30:00-05:00"},
        {"{{ data_interval_end | ds }}", "2026-03-08"},
        {"{{ ts | add_days(-1) }} {{ ds | add_days(30) }}", "2026-03-07T22:30:00-05:00 2026-04-07"},
        {"{{ dag }} {{ run_id }} {{ task }} {{ try }}", "x run-1 list 2"},
        {"{{ params.word }} {{ params.word | json }} {{ params.rate }}", "hi \"hi\" 0.1"},
        {"{{ params.ids }} {{ params.ids.1 }} {{ params['ids'][0] }}", "[1,2] 2 1"},
        {"{{ item }} {{ item.id }} {{ item_index }}", "{\"id\":7} 7 3"},
        {"{{ outputs.list.summary }} {{ outputs.list[\"odd key\"] }}", "2 names 1"},
        {"{{ outputs.one_row.n }} {{ outputs.rows.1.n }} {{ outputs.rows.n | json }}", "5 2 [1,2]"},
        {"{{ outputs.mapped.n }} {{ outputs.list.none | json }}", "[3,null] null"},
        {"{{ \"{{\" }}.State}} { }", "{{.State}} { }"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(render(cases[i][0]), cases[i][1]);
}

static void a_missing_value_is_an_error(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"{{ outputs.list.name }}",
         "{{ outputs.list.name }}: there is no key \"name\"; did you mean \"names\"?"},
        {"{{ outputs.list.names.2 }}", "no item 2 in a list of 2"},
        {"{{ outputs.list.summary.x }}", "no key \"x\" in text"},
        {"{{ outputs.list.none }}", "the value is null"},
        {"{{ outputs.silent.x }}", "\"silent\" has no output"},
        {"{{ outputs.rows.zzz | json }}", "item 0: there is no key \"zzz\"; the keys are n"},
        {"{{ outputs.rows.n }}", "gave 2 rows, not one"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_contains(render(cases[i][0]), cases[i][1]);
}

static RenderedTask render_task(const char *name)
{
    Error err;
    RenderedTask rendered;
    context.task = dag_find_task(context.dag, name);
    assert_ok(template_render_task(test_arena(), &context, &rendered, &err), &err);
    return rendered;
}

static void every_part_of_an_sql_task_is_rendered(void **state)
{
    (void)state;
    const RenderedTask query = render_task("query");
    assert_string_equal(query.sql, "2026-03-08");
    assert_true(query.parameters.count == 3 && !query.parameters.items[0] &&
                !query.parameters.items[1]);
    assert_string_equal(query.cwd, "/dags");
}

static void every_part_of_a_command_task_is_rendered(void **state)
{
    (void)state;
    const RenderedTask program = render_task("program");
    assert_null(program.command.items[2]);
    assert_string_equal(program.cwd, "/dags/out/2026-03-08");
    assert_string_equal(program.env.items[0].value, "a <t>");
}

static void a_preview_leaves_unknown_values_as_written(void **state)
{
    (void)state;
    context.is_preview = true;
    assert_string_equal(render_task("program").env.items[0].value, "a {{ secrets.t }}");
    assert_string_equal(render_task("query").parameters.items[0], "{{ outputs.list.none }}");
}

static void a_parameter_is_never_code_or_a_template(void **state)
{
    (void)state;
    static const char value[] = "`id` $(id) \"q\" 'q' \\ {{ secrets.t }}\n";
    Error err;
    json_decref(params);
    context.params = params = dag_merge_params(
        context.dag, (TextList){(const char *[]){test_printf("word=%s", value)}, 1}, &err);
    assert_string_equal(render_task("program").command.items[1], value);
    assert_string_equal(render_task("query").parameters.items[2], value);
}

static void for_each_finds_its_list(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"mapped", "[\"a\",{\"id\":2}]"},
        {"by_param", "[1,2]"},
        {"by_key", "[\"a\",\"b\"]"},
        {"by_column", "[5]"},
        {"by_text", "for_each outputs.list.summary: the value is text, not a list"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Error err;
        context.task = dag_find_task(context.dag, cases[i][0]);
        json_t *items = template_for_each(&context, &err);
        assert_string_equal(items ? arena_adopt(test_arena(), json_dumps(items, JSON_COMPACT))
                                  : err.message,
                            cases[i][1]);
        json_decref(items);
    }
}

static void an_output_with_a_nul_fails_the_task(void **state)
{
    (void)state;
    json_t *list = json_object_get(outputs, "list");
    json_object_set_new(list, "nul", json_stringn("a\0b", 3));
    assert_contains(render("{{ outputs.list.nul }}"), "the value holds a NUL character");
}

static void a_list_of_too_many_items_fails_the_task(void **state)
{
    (void)state;
    Error err;
    json_t *list = json_object_get(outputs, "list");
    json_t *names = json_object_get(list, "names");
    while (json_array_size(names) <= DAG_MAX_ITEMS)
        json_array_append_new(names, json_true());
    context.task = dag_find_task(context.dag, "by_key");
    assert_null(template_for_each(&context, &err));
    assert_contains(err.message, "the list has 100,001 items, and the limit is 100,000");
}

static void a_task_that_is_too_large_once_filled_in_fails(void **state)
{
    (void)state;
    Error err;
    json_t *list = json_object_get(outputs, "list");
    const char *arguments[65];
    for (size_t i = 0; i < ARRAY_LEN(arguments); i++)
        arguments[i] = "{{ outputs.list.mebibyte }}";
    json_object_set_new(list, "mebibyte", json_sprintf("%*s", 1 << 20, ""));
    context.task = &(Task){.command = {arguments, ARRAY_LEN(arguments)}};
    assert_false(template_render_task(test_arena(), &context, &(RenderedTask){0}, &err));
    assert_contains(err.message, "filled in, the task passes the limit of 64");
}

#define TEMPLATE_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        TEMPLATE_TEST(variables_are_filled_in),
        TEMPLATE_TEST(a_missing_value_is_an_error),
        TEMPLATE_TEST(every_part_of_an_sql_task_is_rendered),
        TEMPLATE_TEST(every_part_of_a_command_task_is_rendered),
        TEMPLATE_TEST(a_preview_leaves_unknown_values_as_written),
        TEMPLATE_TEST(a_parameter_is_never_code_or_a_template),
        TEMPLATE_TEST(for_each_finds_its_list),
        TEMPLATE_TEST(an_output_with_a_nul_fails_the_task),
        TEMPLATE_TEST(a_list_of_too_many_items_fails_the_task),
        TEMPLATE_TEST(a_task_that_is_too_large_once_filled_in_fails),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
