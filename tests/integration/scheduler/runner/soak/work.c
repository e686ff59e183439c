#include "tests/integration/scheduler/runner/soak/work.h"

#include "tests/integration/scheduler/runner/soak/host.h"

enum {
    DATES = 3,
    MOST_TASKS = 5,
    SKIP_CODE = 99,
};

static bool one_in(Random *random, int64_t chances)
{
    return random_between(random, 1, chances) == 1;
}

static void add_command(Buf *yaml, Random *random, const char *item, double seconds)
{
    const bool is_pooled = one_in(random, 5);
    const int later_code = one_in(random, 6) ? SKIP_CODE : 0;
    const int first_code = one_in(random, 5) ? 1 : later_code;
    buf_printf(yaml, "command: [bash, ../task.sh, '{{ ds }}', '%s', '%s', %.3f, %d, %d], %s", item,
               is_pooled ? "two" : "-", seconds, first_code, later_code,
               is_pooled ? "pool: two, " : "");
}

static void add_query(Buf *yaml, const char *item, double seconds)
{
    buf_printf(yaml,
               "sql: 'SELECT work($1, $2, %.3f)', "
               "parameters: ['{{ dag }} {{ ds }} {{ task }} %s', '{{ try }}'], ",
               seconds, item);
}

static void add_task(Buf *yaml, Random *random, const char *dag, int task)
{
    const bool is_sql = one_in(random, 6);
    const bool has_items = one_in(random, 4);
    const char *item = has_items ? "{{ item_index }}" : "-1";
    /* Short tasks are hit as they start and end. Longer ones are still there when an heir comes. */
    const double seconds = random_fraction(random) * (one_in(random, 2) ? 0.4 : 0.05);
    buf_printf(yaml, "  t%d: {%s", task, has_items ? "for_each: [a, b], " : "");
    if (is_sql)
        add_query(yaml, item, seconds);
    else
        add_command(yaml, random, item, seconds);
    sql_exec("INSERT INTO planned SELECT '%s', 't%d', unnest('%s'::int[]), '%d'", dag, task,
             has_items ? "{0,1}" : "{-1}", is_sql);

    buf_add(yaml, "dependencies: [");
    for (int parent = 0; parent < task; parent++) {
        if (one_in(random, 2))
            continue;
        buf_printf(yaml, "t%d, ", parent);
        sql_exec("INSERT INTO edges VALUES ('%s', 't%d', 't%d')", dag, parent, task);
    }
    buf_add(yaml, "]}\n");
}

void work_add_dag(Random *random)
{
    static int serial;
    const char *name = test_printf("d%d", ++serial);
    const int max_active_runs = (int)random_between(random, 1, DATES);
    Buf yaml = {0};
    buf_printf(&yaml,
               THREE_DAYS "max_active_runs: %d\n"
                          "default_args: {retries: 1000, retry_delay: 0, trigger_rule: none_failed}"
                          "\ntasks:\n",
               max_active_runs);
    sql_exec("INSERT INTO dags VALUES ('%s', %d, %d)", name, max_active_runs, DATES);
    const int count = (int)random_between(random, 2, MOST_TASKS);
    for (int task = 0; task < count; task++)
        add_task(&yaml, random, name, task);
    write_dag(name, "%s", buf_text(&yaml));
    buf_free(&yaml);
}

int64_t work_count_unfinished(void)
{
    return sql_int("SELECT (SELECT coalesce(sum(dates), 0) FROM dags) - count(*) FROM rota.runs"
                   " WHERE state = 'success'");
}

int64_t work_count_held(pid_t runner)
{
    return sql_int("SELECT count(*) FROM rota.runs JOIN rota.runners ON runners.id = runner_id"
                   " WHERE pid = %d",
                   runner);
}

void work_clear(void)
{
    RUN_OK("sh", "-c", "rm -rf dags/*.yaml state/logs/*");
    host_reset_folder("locks");
    sql_exec("TRUNCATE dags, planned, edges; DELETE FROM rota.runs");
}
