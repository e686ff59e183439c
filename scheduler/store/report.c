#include "scheduler/store/report.h"

#include "common/db/row.h"
#include "common/db/sql.h"
#include "scheduler/run/item_names.h"
#include "scheduler/run/run.h"
#include "scheduler/store/store.h"

#include <string.h>

enum {
    MAX_ITEMS = 50,         /* of one task in one run */
    MAX_TRIES = 20,         /* of one task or item */
    MAX_CELLS = 100 * 1000, /* runs times tasks */
};

/* The ids of types in pg_type, which never change. */
enum {
    TYPE_BOOL = 16,
    TYPE_BIGINT = 20,
    TYPE_INTEGER = 23,
    TYPE_TIMESTAMPTZ = 1184,
};

static void add_string(Buf *json, const char *text)
{
    buf_add_char(json, '"');
    for (const char *at = text; *at; at++) {
        const char *start = at;
        while ((unsigned char)*at >= ' ' && *at != '"' && *at != '\\')
            at++;
        buf_add_bytes(json, start, (size_t)(at - start));
        if (!*at)
            break;
        if (*at == '\n' || *at == '"' || *at == '\\')
            buf_add_bytes(json, (const char[]){'\\', *at == '\n' ? 'n' : *at}, 2);
        else
            buf_printf(json, "\\u%04x", (unsigned)*at);
    }
    buf_add_char(json, '"');
}

static void add_cell(Buf *json, const PGresult *rows, int row, int column)
{
    const char *text = db_text(rows, row, column);
    const Oid type = PQftype(rows, column);
    if (!text || type == TYPE_BIGINT || type == TYPE_INTEGER)
        buf_add(json, text ? text : "null");
    else if (type == TYPE_BOOL)
        buf_add(json, db_bool(rows, row, column) ? "true" : "false");
    else if (type == TYPE_TIMESTAMPTZ)
        buf_add(json, DB_INT(db_time(rows, row, column) / MILLISECOND));
    else
        add_string(json, text);
}

static const char *format_table(Arena *arena, const PGresult *rows, int count)
{
    Buf json = {0};
    buf_add(&json, "{\"columns\":[");
    for (int column = 0; column < PQnfields(rows); column++)
        buf_printf(&json, "%s\"%s\"", column ? "," : "", PQfname(rows, column));
    buf_add(&json, "],\"rows\":[");
    for (int row = 0; row < count; row++) {
        int width = PQnfields(rows);
        while (width && !db_text(rows, row, width - 1))
            width--;
        buf_add(&json, row ? ",\n[" : "\n[");
        for (int column = 0; column < width; column++) {
            if (column)
                buf_add_char(&json, ',');
            add_cell(&json, rows, row, column);
        }
        buf_add_char(&json, ']');
    }
    buf_add(&json, "]}");
    return arena_adopt(arena, buf_take(&json));
}

const char *report_read_site(Db *db, Arena *arena, Error *err)
{
    PGresult *facts = db_query(db, store_sql("report/site"), DB_NO_ARGS, err);
    const char *table = facts ? format_table(arena, facts, 1) : NULL;
    PQclear(facts);
    return table;
}

/* Runs mostly share their definitions, so each is read only once. */
static const ReportDefinition *find_definition(Db *db, Arena *arena, const char *digest,
                                               ReportRows *rows, Error *err)
{
    for (size_t i = 0; i < rows->definition_count; i++)
        if (text_equal(rows->definitions[i].digest, digest))
            return &rows->definitions[i];
    PGresult *stored = db_query_prepared(
        db, "SELECT definition FROM rota.definitions WHERE digest = $1", DB_ARGS(digest), err);
    if (!stored)
        return NULL;
    rows->definitions[rows->definition_count] = (ReportDefinition){
        arena_strdup(arena, digest),
        dag_from_definition(arena, row_text(row_first(stored), "definition"), &(Error){0})};
    PQclear(stored);
    return &rows->definitions[rows->definition_count++];
}

/* Takes as many of the runs as MAX_CELLS allows, and lists them in the SQL array `ids`. */
static bool choose_runs(Db *db, Arena *arena, const PGresult *runs, ReportRows *rows, Buf *ids,
                        Error *err)
{
    rows->definitions = arena_alloc(arena, (size_t)PQntuples(runs), sizeof *rows->definitions);
    rows->open_runs = arena_alloc(arena, (size_t)PQntuples(runs), sizeof *rows->open_runs);
    size_t cells = 0;
    ROW_FOREACH (run, runs) {
        const ReportDefinition *definition =
            find_definition(db, arena, row_text(run, "digest"), rows, err);
        if (!definition)
            return false;
        cells += definition->dag ? definition->dag->task_count : 0;
        if (cells > MAX_CELLS)
            break;
        sql_array_add(ids, row_text(run, "id"));
        rows->run_count++;
        if (!row_text(run, "ended_at"))
            rows->open_runs[rows->open_count++] = row_int(run, "id");
    }
    return true;
}

static bool is_item_of(Row task, Row list)
{
    return row_exists(task) && row_int(task, "run_id") == row_int(list, "run_id") &&
           text_equal(row_text(task, "task"), row_text(list, "task"));
}

/* Fills in the column `name` of `tasks` for the rows that are items. */
static bool name_items(Db *db, const char *ids, PGresult *tasks, Error *err)
{
    Row task = row_first(tasks);
    /* Most DAGs have no for_each, and then their tasks need not be read a second time. */
    while (row_exists(task) && row_int(task, "item") == NO_ITEM)
        task.index++;
    if (!row_exists(task))
        return true;

    PGresult *lists = db_query(db, store_sql("report/items"), DB_ARGS(ids), err);
    ROW_FOREACH (list, lists) {
        Arena arena = {0};
        json_t *items = row_json(list, "items");
        const char *const *names = item_names_make(&arena, items);
        while (row_exists(task) && !is_item_of(task, list))
            task.index++;
        for (; is_item_of(task, list); task.index++) {
            const size_t item = (size_t)row_int(task, "item");
            if (!row_text(task, "item") || item >= json_array_size(items))
                continue;
            char *name = arena_strdup(&arena, names[item]);
            if (!PQsetvalue(tasks, task.index, PQfnumber(tasks, "name"), name, (int)strlen(name)))
                abort(); /* out of memory */
        }
        json_decref(items);
        arena_free(&arena);
    }
    const bool ok = lists != NULL;
    PQclear(lists);
    return ok;
}

bool report_read_dag(Db *db, Arena *arena, const char *dag, int64_t max_runs, int64_t max_log_bytes,
                     ReportRows *rows, Error *err)
{
    *rows = (ReportRows){0};
    PGresult *runs = NULL, *tasks = NULL, *tries = NULL;
    Buf ids = {0};
    const bool ok =
        db_exec(db, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", err) &&
        (runs = db_query(db, store_sql("report/runs"), DB_ARGS(dag, DB_INT(max_runs)), err)) &&
        choose_runs(db, arena, runs, rows, &ids, err) &&
        (tasks = db_query(db, store_sql("report/tasks"),
                          DB_ARGS(sql_array_text(&ids), DB_INT(MAX_ITEMS)), err)) &&
        name_items(db, sql_array_text(&ids), tasks, err) &&
        (tries = db_query(db, store_sql("report/tries"),
                          DB_ARGS(sql_array_text(&ids), DB_INT(MAX_ITEMS), DB_INT(MAX_TRIES),
                                  DB_INT(max_log_bytes)),
                          err));
    db_rollback(db);

    rows->runs = format_table(arena, runs, (int)rows->run_count);
    rows->tasks = format_table(arena, tasks, PQntuples(tasks));
    rows->tries = format_table(arena, tries, PQntuples(tries));
    rows->live_logs.items = arena_alloc(arena, (size_t)PQntuples(tries), sizeof(char *));
    /* Only a run that has not ended can have a log that is still being written. */
    ROW_FOREACH (try, rows->open_count ? tries : NULL)
        if (row_text(try, "live_path"))
            rows->live_logs.items[rows->live_logs.count++] = row_copy(arena, try, "live_path");
    PQclear(runs);
    PQclear(tasks);
    PQclear(tries);
    buf_free(&ids);
    return ok;
}
