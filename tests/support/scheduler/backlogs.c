#include "tests/support/scheduler/backlogs.h"

/* A backfill takes no more dates than this. Any further ones are queued behind it. */
enum {
    MOST_DATES = 10000
};

static const char *hour(int number)
{
    return sql_text("SELECT to_char(timestamp '2020-01-01' + %d * interval '1h',"
                    " 'YYYY-MM-DD\"T\"HH24:MI:SS\"Z\"')",
                    number);
}

/* Copies run 1, as triggering thousands one by one would take minutes. */
static void queue_copies(int dags, int each)
{
    RUN_OK("rota", "trigger", "q0");
    sql_exec("INSERT INTO rota.runs (dag, kind, logical_date, params, digest, max_active_runs,"
             " demand, priority) SELECT 'q' || d, kind, logical_date + n * interval '1s', params,"
             " digest, max_active_runs, demand, priority"
             " FROM rota.runs, generate_series(0, %d) d, generate_series(0, %d) n"
             " WHERE d + n > 0 ORDER BY d, n",
             dags - 1, each - 1);
}

void backlog_write(const BacklogShape *shape, int count)
{
    const int each = shape->runs_of_each_dag ? shape->runs_of_each_dag : count;
    RUN_OK("rm", "-rf", sandbox_path("dags"));
    sql_exec("SET client_min_messages = warning; DROP SCHEMA IF EXISTS rota CASCADE");
    create_schema();
    sandbox_write("rota.yaml", "pools: {one: 1}\n");
    const char *schedule =
        shape->kind == BACKLOG_TRIGGERED
            ? ""
            : test_printf("schedule: '@hourly'\ncatchup: true\nstart_date: %s\nend_date: %s\n",
                          hour(0), hour(each - 1));
    for (int i = 0; i < count / each; i++)
        write_dag(test_printf("q%d", i), "%smax_active_runs: %d\ntasks: %s\n", schedule,
                  shape->max_active_runs, shape->tasks);
    if (shape->kind == BACKLOG_TRIGGERED)
        queue_copies(count / each, each);
    else if (shape->kind == BACKLOG_BACKFILL && count > MOST_DATES)
        queue_copies(1, count - MOST_DATES);
}

Process *backlog_start(const BacklogShape *shape, int count, const char *command)
{
    if (shape->kind != BACKLOG_BACKFILL)
        return START("rota", command, "--quiet");
    return START("rota", "backfill", "q0", "--quiet", "--from", hour(0), "--to",
                 hour(MIN(count, MOST_DATES) - 1));
}

Db *hold_old_snapshot(void)
{
    Db *db = server_connect(server_url());
    sql_exec_on(db, "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    return db;
}
