#include "common/base/file.h"
#include "common/base/log.h"
#include "common/db/pipeline.h"
#include "common/db/sql.h"
#include "common/text/tojson.h"
#include "scheduler/cli/command.h"
#include "scheduler/dag/catalog.h"
#include "scheduler/store/store.h"

#include <stdio.h>

/* In the order that ask() adds them. None reads more of a long history than of a short one. */
typedef enum {
    DAGS,
    RUNS,
    TASKS,
    POOLS,
    RUNNERS,
    TICKS,
    TOTALS,
} Query;

/* A query's first columns are its labels, and give them their names. */
static const int label_counts[] = {
    [DAGS] = 1, [RUNS] = 2, [TASKS] = 2, [POOLS] = 1, [RUNNERS] = 2, [TICKS] = 1, [TOTALS] = 0};

/* A gauge. It has a sample for each row in which its column is not NULL. */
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
     "Whether a run has failed, and none has succeeded since."},
    {"rota_dag_last_success_timestamp_seconds", DAGS, "succeeded_at",
     "When a run last succeeded; 0 if none has."},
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

/* `folder` is NULL if the catalog could not be read. */
static void ask(Pipeline *queries, const Settings *settings, const Catalog *catalog,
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

static void add_labels(Buf *out, const PGresult *rows, int row, int count)
{
    for (int column = 0; column < count; column++) {
        buf_printf(out, "%c%s=\"", column ? ',' : '{', PQfname(rows, column));
        for (const char *at = db_text(rows, row, column); *at; at++) {
            if (*at == '\\' || *at == '"' || *at == '\n')
                buf_add_char(out, '\\');
            buf_add_char(out, *at == '\n' ? 'n' : *at);
        }
        buf_add(out, column + 1 < count ? "\"" : "\"}");
    }
}

static void add_text(Buf *out, const Pipeline *queries)
{
    for (const Metric *metric = metrics; metric < metrics + ARRAY_LEN(metrics); metric++) {
        const PGresult *rows = queries->steps[metric->query].result;
        const int column = PQfnumber(rows, metric->column);
        buf_printf(out, "# HELP %s %s\n# TYPE %s gauge\n", metric->name, metric->help,
                   metric->name);
        for (int row = 0; row < PQntuples(rows); row++) {
            if (!db_text(rows, row, column))
                continue;
            buf_add(out, metric->name);
            add_labels(out, rows, row, label_counts[metric->query]);
            buf_printf(out, " %s\n", db_text(rows, row, column));
        }
    }
}

static void add_json(Buf *out, const Pipeline *queries)
{
    json_t *samples = json_array();
    for (const Metric *metric = metrics; metric < metrics + ARRAY_LEN(metrics); metric++) {
        const PGresult *rows = queries->steps[metric->query].result;
        const int column = PQfnumber(rows, metric->column);
        for (int row = 0; row < PQntuples(rows); row++) {
            if (!db_text(rows, row, column))
                continue;
            json_t *labels = json_object();
            for (int i = 0; i < label_counts[metric->query]; i++)
                json_object_set_new(labels, PQfname(rows, i), tojson_text(db_text(rows, row, i)));
            json_array_append_new(samples,
                                  json_pack("{ss so so}", "name", metric->name, "labels", labels,
                                            "value", store_json(rows, row, column)));
        }
    }
    json_t *result = json_pack("{so}", "metrics", samples);
    char *text = tojson_dump(result, JSON_INDENT(2));
    buf_printf(out, "%s\n", text);
    free(text);
    json_decref(result);
}

static bool run_metrics(Invocation *call, Error *err)
{
    Db *db = store_open(&call->settings, err);
    if (!db)
        return false;
    Catalog catalog;
    Error unreadable;
    const bool has_folder = catalog_load(&catalog, &call->settings, &unreadable);
    if (!has_folder)
        log_info("%s", unreadable.message);
    Pipeline queries = {0};
    ask(&queries, &call->settings, &catalog, has_folder ? catalog.folder : NULL);
    bool ok = pipeline_run(&queries, db, err);

    Buf out = {0};
    const char *path = cli_text(&call->args, "output");
    if (ok)
        (call->json ? add_json : add_text)(&out, &queries);
    if (text_equal(path, "-"))
        fputs(buf_text(&out), stdout);
    else
        ok = ok && file_replace(path, out.data, out.length, err);
    buf_free(&out);
    pipeline_free(&queries);
    catalog_free(&catalog);
    db_close(db);
    return ok;
}

static const Option options[] = {
    {"output", "FILE", .help = "replace this file, in one step; - is stdout", .fallback = "-",
     .letter = 'o'},
    {0},
};

const RotaCommand metrics_command = {
    {
        .name = "metrics",
        .summary = "Print the state of DAGs, pools, alerts and runners as Prometheus text",
        .details = "For node_exporter's textfile collector, every minute:\n\n"
                   "  rota metrics --output /var/lib/prometheus/node-exporter/rota.prom",
        .options = {options},
    },
    run_metrics,
};
