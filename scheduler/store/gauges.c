#include "scheduler/store/gauges.h"

#include "common/db/sql.h"
#include "scheduler/store/store.h"
#include "scheduler/store/transaction.h"

/* In the order in which add_queries() adds them. */
typedef enum {
    DAGS,
    RUNS,
    TASKS,
    POOLS,
    RUNNERS,
    TICKS,
    TOTALS,
} Query;

/* The columns of each query that serve as labels. */
static const char *const labels[][GAUGE_MAX_LABELS + 1] = {
    [DAGS] = {"dag"},   [RUNS] = {"dag", "state"},       [TASKS] = {"dag", "state"},
    [POOLS] = {"pool"}, [RUNNERS] = {"host", "command"}, [TICKS] = {"host"},
    [TOTALS] = {NULL},
};

/* A metric has one sample for each row of its query in which its column is not NULL. */
typedef struct {
    const char *name;
    Query query;
    const char *column;
    const char *help;
} Metric;

static const Metric metrics[] = {
    {"rota_dag_loaded", DAGS, "loaded", "Whether the DAG is in the folder, and loads."},
    {"rota_dag_paused", DAGS, "paused", "Whether the DAG is paused."},
    {"rota_dag_failing", DAGS, "failing",
     "Whether the latest logical date that has a result failed."},
    {"rota_dag_last_success_timestamp_seconds", DAGS, "succeeded_at",
     "When a run last succeeded, other than for an old date; 0 if none has."},
    {"rota_dag_last_run_timestamp_seconds", DAGS, "ended_at",
     "When the newest run that succeeded or failed ended."},
    {"rota_dag_last_run_duration_seconds", DAGS, "seconds", "How long that run took."},
    {"rota_dag_next_tick_timestamp_seconds", DAGS, "next_tick", "When the schedule next fires."},
    {"rota_dag_oldest_open_run_timestamp_seconds", DAGS, "open_since",
     "When the oldest run that has not ended was created."},
    {"rota_runs", RUNS, "runs", "Runs that have not ended."},
    {"rota_tasks", TASKS, "tasks", "Tasks and items of the open runs, or else of the latest run."},
    {"rota_pool_slots", POOLS, "size", "The size of the pool."},
    {"rota_pool_used_slots", POOLS, "used", "Slots that tries hold."},
    {"rota_pool_waiting_runners", POOLS, "waiters", "Runners with a task that waits for the pool."},
    {"rota_outbox_pending_messages", TOTALS, "pending", "Alerts that are yet to be delivered."},
    {"rota_outbox_oldest_pending_timestamp_seconds", TOTALS, "oldest",
     "When the oldest of them was raised."},
    {"rota_outbox_refused_messages", TOTALS, "refused",
     "Alerts of the last hour that were given up."},
    {"rota_broken_files", TOTALS, "broken", "DAG files that do not load."},
    {"rota_runners", RUNNERS, "runners", "Runners that hold a lease."},
    {"rota_expired_runners", TOTALS, "expired",
     "Runners whose lease has run out, and that are yet to be taken over."},
    {"rota_last_tick_timestamp_seconds", TICKS, "ticked_at",
     "When a tick or a daemon last looked at the schedules."},
    {"rota_metrics_timestamp_seconds", TOTALS, "now", "When these figures were read."},
};

static void add_queries(Pipeline *queries, const Settings *settings, const Catalog *catalog,
                        const char *folder)
{
    Buf dags = {0}, ticks = {0}, pools = {0}, sizes = {0};
    const Timestamp now = clock_now();
    for (size_t i = 0; i < catalog->dag_count; i++) {
        const Timestamp tick = dag_next_tick(catalog->dags[i], now);
        sql_array_add(&dags, catalog->dags[i]->name);
        sql_array_add(&ticks, tick == TIMESTAMP_NEVER ? NULL : DB_TIME(tick));
    }
    int64_t broken_here = 0;
    for (size_t i = 0; i < catalog->file_count; i++)
        broken_here += catalog->files[i].error != NULL;
    for (size_t i = 0; i < settings->pool_count; i++) {
        sql_array_add(&pools, settings->pools[i].name);
        sql_array_add(&sizes, DB_INT(settings->pools[i].slots));
    }

    pipeline_add(queries, store_sql("metrics/dags"),
                 DB_ARGS(sql_array_text(&dags), sql_array_text(&ticks)));
    pipeline_add(queries, store_sql("metrics/runs"), DB_ARGS(sql_array_text(&dags)));
    pipeline_add(queries, store_sql("metrics/tasks"), DB_NO_ARGS);
    pipeline_add(queries, store_sql("metrics/pools"),
                 DB_ARGS(sql_array_text(&pools), sql_array_text(&sizes)));
    pipeline_add(queries,
                 "SELECT host, command, count(*) AS runners FROM rota.runners"
                 " WHERE lease_until >= now() GROUP BY 1, 2 ORDER BY 1, 2",
                 DB_NO_ARGS);
    pipeline_add(queries,
                 "SELECT host, date_part('epoch', ticked_at) AS ticked_at FROM rota.ticks"
                 " ORDER BY 1",
                 DB_NO_ARGS);
    pipeline_add(queries, store_sql("metrics/totals"), DB_ARGS(DB_INT(broken_here), folder));
    buf_free(&dags);
    buf_free(&ticks);
    buf_free(&pools);
    buf_free(&sizes);
}

static Gauge read_gauge(Arena *arena, const Metric *metric, const PGresult *rows)
{
    Gauge gauge = {metric->name, metric->help, labels[metric->query]};
    gauge.samples = arena_alloc(arena, (size_t)PQntuples(rows), sizeof *gauge.samples);
    ROW_FOREACH (row, rows) {
        if (!row_text(row, metric->column))
            continue;
        GaugeSample *sample = &gauge.samples[gauge.sample_count++];
        sample->value = row_copy(arena, row, metric->column);
        for (size_t i = 0; gauge.labels[i]; i++)
            sample->labels[i] = row_copy(arena, row, gauge.labels[i]);
    }
    return gauge;
}

Gauge *gauges_read(Db *db, Arena *arena, const Settings *settings, const Catalog *catalog,
                   const char *folder, Error *err)
{
    Pipeline queries = {0};
    add_queries(&queries, settings, catalog, folder);
    const bool ok = pipeline_run(&queries, db, err);
    Gauge *gauges = ok ? arena_alloc(arena, ARRAY_LEN(metrics) + 1, sizeof *gauges) : NULL;
    for (size_t i = 0; ok && i < ARRAY_LEN(metrics); i++)
        gauges[i] = read_gauge(arena, &metrics[i], queries.steps[metrics[i].query].result);
    pipeline_free(&queries);
    return gauges;
}
