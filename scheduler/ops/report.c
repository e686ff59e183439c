#include "scheduler/ops/report.h"

#include "common/base/file.h"
#include "common/db/sql.h"
#include "common/text/tojson.h"
#include "common/text/utf8.h"
#include "scheduler/exec/spec.h"
#include "scheduler/store/report.h"
#include "scheduler/store/load.h"
#include "scheduler/store/store.h"
#include "scheduler/ops/status.h"

enum {
    MOST_ITEMS = 50,         /* of one task in one run */
    MOST_TRIES = 20,         /* of one task or item */
    MOST_CELLS = 100 * 1000, /* runs times tasks */
};

/* The first columns of report/runs.sql. */
enum {
    ID,
    DIGEST,
};

typedef struct {
    const HistoryScope *scope;
    Arena arena;
    PGresult *runs, *tasks, *tries;
    int run_count;     /* of `runs`, that fit */
    json_t *graphs;    /* by digest */
    const Dag *newest; /* the definition of the newest run, or NULL */
} History;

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

/* A definition that does not load here gives an empty graph; the run's tasks are still shown. */
static bool read_graph(History *history, Db *db, const char *digest, Error *err)
{
    PGresult *rows = db_query_prepared(
        db, "SELECT definition FROM rota.definitions WHERE digest = $1", DB_ARGS(digest), err);
    if (!rows)
        return false;
    Error unreadable;
    const Dag *dag = dag_from_definition(&history->arena, db_text(rows, 0, 0), &unreadable);
    json_object_set_new(history->graphs, digest, graph_json(dag));
    if (!history->newest)
        history->newest = dag;
    PQclear(rows);
    return true;
}

/* Reads the graphs of as many runs as fit, and lists those runs in `ids`. */
static bool choose_runs(History *history, Db *db, Buf *ids, Error *err)
{
    for (size_t cells = 0; history->run_count < PQntuples(history->runs); history->run_count++) {
        const char *digest = db_text(history->runs, history->run_count, DIGEST);
        if (!json_object_get(history->graphs, digest) && !read_graph(history, db, digest, err))
            return false;
        cells += json_array_size(json_object_get(history->graphs, digest));
        if (cells > MOST_CELLS)
            break;
        sql_array_add(ids, db_text(history->runs, history->run_count, ID));
    }
    return true;
}

static bool read_history(History *history, Db *db, Error *err)
{
    const HistoryScope *scope = history->scope;
    Buf ids = {0};
    const bool ok =
        db_exec(db, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", err) &&
        (history->runs = db_query(db, store_sql("report/runs"),
                                  DB_ARGS(scope->name, DB_INT(scope->runs)), err)) &&
        choose_runs(history, db, &ids, err) &&
        (history->tasks = db_query(db, store_sql("report/tasks"),
                                   DB_ARGS(sql_array_text(&ids), DB_INT(MOST_ITEMS)), err)) &&
        (history->tries = db_query(db, store_sql("report/tries"),
                                   DB_ARGS(sql_array_text(&ids), DB_INT(MOST_ITEMS),
                                           DB_INT(MOST_TRIES), DB_INT(scope->log_bytes)),
                                   err));
    db_rollback(db);
    buf_free(&ids);
    return ok;
}

static bool explain_run(json_t *waits, Db *db, const Settings *settings, int64_t id, Error *err)
{
    Run *run = load_snapshot(db, id, err);
    if (!run) /* it has just been pruned, or its definition does not load here */
        return err->kind != ERROR_CONNECTION && err->kind != ERROR_STOPPED && !*err->sqlstate;
    Waiting waiting;
    const bool ok = waiting_explain(db, settings, run, &waiting, err);
    json_t *tasks = json_object();
    for (size_t i = 0; i < run->dag->task_count; i++)
        if (waiting.tasks[i])
            json_object_set_new(tasks, run->dag->tasks[i].name, tojson_text(waiting.tasks[i]));
    json_object_set_new(waits, DB_INT(id),
                        json_pack("{so so}", "run", tojson_text(waiting.run), "tasks", tasks));
    run_free(run);
    return ok;
}

/* Why each open run and its tasks wait, by the run's id. */
static json_t *explain_runs(const History *history, Db *db, const Settings *settings, Error *err)
{
    json_t *waits = json_object();
    const int ended_at = PQfnumber(history->runs, "ended_at");
    for (int row = 0; row < history->run_count; row++) {
        if (!db_text(history->runs, row, ended_at) &&
            !explain_run(waits, db, settings, db_int(history->runs, row, ID), err)) {
            json_decref(waits);
            return NULL;
        }
    }
    return waits;
}

/* Null if the file cannot be read from here. */
static json_t *read_tail(const char *path)
{
    Buf end = {0};
    Buf text = {0};
    const bool is_readable = file_read_end(path, TRY_MAX_TAIL, &end);
    const size_t start = utf8_suffix(end.data, end.length, TRY_MAX_TAIL);
    utf8_add_printable(&text, buf_text(&end) + start, end.length - start);
    json_t *tail = tojson_text(is_readable ? buf_text(&text) : NULL);
    buf_free(&text);
    buf_free(&end);
    return tail;
}

/* The database has the end of a log only once its try has ended. */
static json_t *read_live_logs(const History *history)
{
    json_t *logs = json_object();
    const int column = PQfnumber(history->tries, "live_path");
    int64_t room = history->scope->log_bytes;
    for (int row = 0; row < PQntuples(history->tries) && room > 0; row++) {
        const char *path = db_text(history->tries, row, column);
        if (!path)
            continue;
        json_t *tail = read_tail(path);
        room -= (int64_t)json_string_length(tail);
        json_object_set_new(logs, path, tail);
    }
    return logs;
}

static json_t *describe_dag(const History *history, json_t *waits)
{
    const HistoryScope *scope = history->scope;
    json_t *about = json_pack("{ss sb sb so}", "name", scope->name, "loaded", scope->dag != NULL,
                              "paused", scope->is_paused, "waits", waits);
    const Dag *dag = scope->dag ? scope->dag : history->newest;
    if (!dag)
        return about;
    const Timestamp next =
        scope->dag && !scope->is_paused ? dag_next_tick(dag, clock_now()) : TIMESTAMP_NEVER;
    json_object_update_new(
        about,
        json_pack("{so so so so ss so}", "description", tojson_text(dag->description), "tags",
                  tojson_texts(dag->tags), "schedule",
                  tojson_text(dag->schedule.kind == SCHEDULE_NONE ? NULL : dag->schedule.text),
                  "assets", tojson_texts(dag->assets), "zone", zone_name(dag->zone), "next_tick",
                  next == TIMESTAMP_NEVER ? json_null() : json_integer(next / MILLISECOND)));
    return about;
}

static void add_blocks(Buf *html, const History *history, json_t *waits)
{
    block_open(html, "dag-data", describe_dag(history, waits));
    block_add_rows(html, "runs", history->runs, history->run_count);
    block_close(html);

    block_open(html, "task-data",
               json_pack("{sO so so}", "graphs", history->graphs, "graph",
                         graph_json(history->run_count ? NULL : history->scope->dag), "live_logs",
                         read_live_logs(history)));
    block_add_rows(html, "tasks", history->tasks, PQntuples(history->tasks));
    block_add_rows(html, "tries", history->tries, PQntuples(history->tries));
    block_close(html);
}

bool history_add(Report *report, Db *db, const Settings *settings, const HistoryScope *scope,
                 Error *err)
{
    History history = {.scope = scope, .graphs = json_object()};
    json_t *waits =
        read_history(&history, db, err) ? explain_runs(&history, db, settings, err) : NULL;
    const bool ok = waits != NULL;
    if (ok) {
        add_blocks(&report->html, &history, waits);
        report->dags++;
        report->runs += history.run_count;
    }
    PQclear(history.runs);
    PQclear(history.tasks);
    PQclear(history.tries);
    json_decref(history.graphs);
    arena_free(&history.arena);
    return ok;
}
