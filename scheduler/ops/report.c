#include "scheduler/ops/report.h"

#include "common/base/file.h"
#include "common/text/utf8.h"
#include "scheduler/exec/spec.h"
#include "scheduler/ops/dags.h"
#include "scheduler/ops/overview.h"
#include "scheduler/store/report.h"
#include "scheduler/store/store.h"

typedef struct {
    const Ops *ops;
    ReportSink *sink;
    void *context;
    Overview overview;
    int64_t max_runs, max_log_bytes; /* of each DAG */
} Report;

/* A member of a block that is JSON text already. A NULL key ends a list of them. */
typedef struct {
    const char *key, *json;
} RawMember;

/* Sends one object with both kinds of member, and releases `members`. */
static void send_block(const Report *report, const char *kind, json_t *members,
                       const RawMember *raw)
{
    Buf json = {0};
    char *text = json_dumps(members, JSON_COMPACT | JSON_EMBED);
    if (!text)
        abort();
    buf_printf(&json, "{%s", text);
    for (; raw->key; raw++) {
        buf_printf(&json, ",\"%s\":", raw->key);
        buf_add(&json, raw->json);
    }
    buf_add_char(&json, '}');
    report->sink(kind, json.data, report->context);
    buf_free(&json);
    free(text);
    json_decref(members);
}

static bool send_site(const Report *report, Error *err)
{
    const char *facts = report_read_site(ops_db(report->ops), report->ops->arena, err);
    if (facts)
        send_block(report, "site-data",
                   json_pack("{sI so so so}", "now", (json_int_t)(clock_now() / MILLISECOND),
                             "host", tojson_text(store_host()), "broken",
                             dags_broken_json(&report->overview.catalog, "path"), "folder_error",
                             tojson_text(report->overview.folder_error)),
                   (RawMember[]){{"facts", facts}, {0}});
    return facts;
}

/* Adds to `waits`, under the run's id, why the run and its tasks wait. */
static bool explain_run(const Ops *ops, int64_t id, json_t *waits, Error *err)
{
    RunStatus status;
    /* A run is passed over if it has just been pruned, or its definition does not load here. */
    if (!status_load(ops, id, &status, err))
        return err->kind != ERROR_CONNECTION && err->kind != ERROR_STOPPED && !*err->sqlstate;
    const Dag *dag = status.run->dag;
    json_t *tasks = json_object();
    for (size_t i = 0; i < dag->task_count; i++)
        if (status.task_waiting[i])
            json_object_set_new(tasks, dag->tasks[i].name, tojson_text(status.task_waiting[i]));
    json_object_set_new(waits, DB_INT(id),
                        json_pack("{so so}", "run", tojson_text(status.waiting), "tasks", tasks));
    run_free(status.run);
    return true;
}

static json_t *time_json(Timestamp time)
{
    return time == TIMESTAMP_NONE ? json_null() : json_integer(time / MILLISECOND);
}

static json_t *health_json(const Report *report, const DagRecord *dag)
{
    const RunRecord *run = overview_current_run(dag);
    json_t *current =
        run ? json_pack("{sI ss so so so}", "id", (json_int_t)run->id, "state",
                        state_run_names[run->state], "started_at", time_json(run->started_at),
                        "ended_at", time_json(run->ended_at), "cause", tojson_text(run->cause))
            : NULL;
    return json_pack("{sb sb sb so so so?}", "broken", overview_is_broken(&report->overview, dag),
                     "failing", dag->is_failing, "healthy", dag->is_healthy, "result_id",
                     ops_integer_json(dag->result ? dag->result->id : 0, 0), "health_note",
                     tojson_text(overview_describe_health(report->ops->arena, dag)), "current",
                     current);
}

/* A DAG that is no longer in the folder is described by its newest definition that loads. */
static json_t *describe_dag(const Report *report, const DagRecord *record, const ReportRows *rows,
                            json_t *waits)
{
    const Dag *dag = catalog_get(&report->overview.catalog, record->name);
    json_t *about = json_pack("{ss sb sb sO}", "name", record->name, "loaded", dag != NULL,
                              "paused", record->is_paused, "waits", waits);
    json_object_update_new(about, health_json(report, record));
    for (size_t i = 0; !dag && i < rows->definition_count; i++)
        dag = rows->definitions[i].dag;
    if (!dag)
        return about;
    const Timestamp next = overview_next_tick(&report->overview, record);
    json_object_update_new(
        about,
        json_pack("{so so so so ss so}", "description", tojson_text(dag->description), "tags",
                  tojson_texts(dag->tags), "schedule",
                  tojson_text(dag->schedule.kind == SCHEDULE_NONE ? NULL : dag->schedule.text),
                  "assets", tojson_texts(dag->assets), "zone", zone_name(dag->zone), "next_tick",
                  time_json(next)));
    return about;
}

/* Returns an empty graph for NULL. The page still shows the tasks of such a run. */
static json_t *graph_json(const Dag *dag)
{
    json_t *tasks = json_array();
    for (size_t i = 0; dag && i < dag->task_count; i++) {
        const Task *task = &dag->tasks[i];
        json_t *parents = json_array();
        for (size_t at = 0; at < task->dependencies.count; at++)
            json_array_append_new(parents, json_integer((json_int_t)task->dependencies.items[at]));
        json_array_append_new(tasks, json_pack("{ss so ss* sb}", "name", task->name, "parents",
                                               parents, "description", task->description,
                                               "may_fail", task->allow_failure));
    }
    return tasks;
}

/* Returns null if the file cannot be read from here. */
static json_t *read_tail(const char *path)
{
    Buf end = {0}, text = {0};
    const bool is_readable = file_read_end(path, TRY_MAX_TAIL, &end);
    const size_t start = utf8_suffix(end.data, end.length, TRY_MAX_TAIL);
    utf8_add_printable(&text, buf_text(&end) + start, end.length - start);
    json_t *tail = tojson_text(is_readable ? buf_text(&text) : NULL);
    buf_free(&text);
    buf_free(&end);
    return tail;
}

static json_t *describe_tasks(const Report *report, const char *name, const ReportRows *rows)
{
    json_t *graphs = json_object();
    for (size_t i = 0; i < rows->definition_count; i++)
        json_object_set_new(graphs, rows->definitions[i].digest,
                            graph_json(rows->definitions[i].dag));

    /* The database has the end of a log only once its try has ended. */
    json_t *logs = json_object();
    int64_t room = report->max_log_bytes;
    for (size_t i = 0; i < rows->live_logs.count && room > 0; i++) {
        json_t *tail = read_tail(rows->live_logs.items[i]);
        room -= (int64_t)json_string_length(tail);
        json_object_set_new(logs, rows->live_logs.items[i], tail);
    }
    const Dag *never_run = rows->run_count ? NULL : catalog_get(&report->overview.catalog, name);
    return json_pack("{so so so}", "graphs", graphs, "graph", graph_json(never_run), "live_logs",
                     logs);
}

static bool send_dag(const Report *report, const DagRecord *dag, ReportTotals *totals, Error *err)
{
    Arena arena = {0};
    ReportRows rows;
    json_t *waits = json_object();
    bool ok = report_read_dag(ops_db(report->ops), &arena, dag->name, report->max_runs,
                              report->max_log_bytes, &rows, err);
    for (size_t i = 0; ok && i < rows.open_count; i++)
        ok = explain_run(report->ops, rows.open_runs[i], waits, err);
    if (ok) {
        send_block(report, "dag-data", describe_dag(report, dag, &rows, waits),
                   (RawMember[]){{"runs", rows.runs}, {0}});
        send_block(report, "task-data", describe_tasks(report, dag->name, &rows),
                   (RawMember[]){{"tasks", rows.tasks}, {"tries", rows.tries}, {0}});
        totals->runs += (int64_t)rows.run_count;
    }
    json_decref(waits);
    arena_free(&arena);
    return ok;
}

bool report_gather(const Ops *ops, const ReportScope *scope, ReportSink *sink, void *context,
                   ReportTotals *totals, Error *err)
{
    Report report = {ops, sink, context, .max_runs = scope->runs};
    bool ok = overview_read(ops, scope->dags, 1, &report.overview, err) && send_site(&report, err);
    *totals = (ReportTotals){.dags = (int64_t)report.overview.count};
    report.max_log_bytes = scope->log_bytes / MAX(totals->dags, 1);
    for (size_t i = 0; ok && i < report.overview.count; i++)
        ok = send_dag(&report, &report.overview.dags[i], totals, err);
    catalog_free(&report.overview.catalog);
    return ok;
}
