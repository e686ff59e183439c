#include "common/base/log.h"
#include "common/cli/table.h"
#include "common/db/sql.h"
#include "common/text/tojson.h"
#include "scheduler/ops/target.h"
#include "scheduler/dag/catalog.h"
#include "scheduler/store/load.h"
#include "scheduler/store/store.h"
#include "scheduler/cli/display.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* The columns of recent_runs.sql. */
enum {
    DAG,
    PAUSED,
    ID,
    KIND,
    DATE,
    STATE,
    STARTED_AT,
    ENDED_AT,
    CAUSE,
};

/* The rows of one DAG, the newest run first. Without runs it has one row, whose id is NULL. */
typedef struct {
    const PGresult *rows;
    int first, end;
} History;

static bool next_history(History *history)
{
    const PGresult *rows = history->rows;
    history->first = history->end;
    while (history->end < PQntuples(rows) &&
           text_equal(db_text(rows, history->end, DAG), db_text(rows, history->first, DAG)))
        history->end++;
    return history->end > history->first;
}

static bool has_runs(const History *history)
{
    return db_text(history->rows, history->first, ID);
}

static json_t *runs_json(const History *history)
{
    const PGresult *rows = history->rows;
    json_t *runs = json_array();
    for (int row = history->first; row < history->end && has_runs(history); row++) {
        const Timestamp started_at = db_time(rows, row, STARTED_AT);
        const Timestamp ended_at = db_time(rows, row, ENDED_AT);
        json_array_append_new(
            runs,
            json_pack("{sI ss so ss so so so so}", "run_id", (json_int_t)db_int(rows, row, ID),
                      "kind", db_text(rows, row, KIND), "logical_date",
                      tojson_time(db_time(rows, row, DATE)), "state", db_text(rows, row, STATE),
                      "started_at", tojson_time(started_at), "ended_at", tojson_time(ended_at),
                      "seconds", view_seconds_json(started_at, ended_at), "cause",
                      tojson_text(db_text(rows, row, CAUSE))));
    }
    return runs;
}

static Timestamp next_tick(const Catalog *catalog, const History *history)
{
    const Dag *dag = catalog_get(catalog, db_text(history->rows, history->first, DAG));
    const Timestamp tick = dag && !db_bool(history->rows, history->first, PAUSED)
                               ? dag_next_tick(dag, clock_now())
                               : TIMESTAMP_NEVER;
    return tick == TIMESTAMP_NEVER ? TIMESTAMP_NONE : tick;
}

static void print_overview_json(const Catalog *catalog, const PGresult *rows)
{
    json_t *dags = json_array();
    for (History history = {rows}; next_history(&history);)
        json_array_append_new(dags,
                              json_pack("{ss sb so so}", "dag", db_text(rows, history.first, DAG),
                                        "paused", db_bool(rows, history.first, PAUSED), "next_tick",
                                        tojson_time(next_tick(catalog, &history)), "runs",
                                        runs_json(&history)));
    command_print_json(json_pack("{so}", "dags", dags));
}

/* By RunState. */
static const char run_signs[] = ".>+x-";

static Colour colour_sign(char sign)
{
    return view_colour(state_run_names[strchr(run_signs, sign) - run_signs]);
}

/* Adds why the latest run failed, or what it is doing. */
static bool add_note(Invocation *call, Db *db, Table *table, const History *history, Error *err)
{
    const PGresult *rows = history->rows;
    const int row = history->first;
    const char *note = db_text(rows, row, CAUSE) ? db_text(rows, row, CAUSE) : "";
    Run *run = NULL;
    bool ok = true;
    if (has_runs(history) && !db_text(rows, row, ENDED_AT)) {
        /* One run that cannot be loaded must not hide the other DAGs. */
        Waiting waiting;
        run = load_snapshot(db, db_int(rows, row, ID), err);
        ok = run ? waiting_explain(db, &call->settings, run, &waiting, err)
                 : err->kind != ERROR_CONNECTION && err->kind != ERROR_STOPPED;
        if (ok)
            note = run ? view_describe_progress(run, &waiting) : err->message;
    }
    const bool is_paused = db_bool(rows, row, PAUSED);
    table_add(table, "%s%s%s", is_paused ? "paused" : "", is_paused && *note ? "; " : "", note);
    if (run)
        run_free(run);
    return ok;
}

/* In whole seconds, and past the first minute in whole minutes. */
static ShortText format_distance(Duration distance)
{
    const Duration unit = distance < MINUTE ? SECOND : MINUTE;
    return duration_format(MAX(distance / unit, 1) * unit);
}

static void add_overview_cells(Table *table, const Catalog *catalog, const History *history)
{
    const PGresult *rows = history->rows;
    const int row = history->first;
    Buf signs = {0};
    for (int at = history->end; has_runs(history) && at-- > row;)
        buf_add_char(&signs, run_signs[state_parse_run(db_text(rows, at, STATE))]);
    const Timestamp at = db_time(rows, row, db_text(rows, row, ENDED_AT) ? ENDED_AT : STARTED_AT);
    const Timestamp next = next_tick(catalog, history);

    table_add(table, "%s", db_text(rows, row, DAG));
    table_add(table, "%s", buf_text(&signs));
    table_colour_signs(table, colour_sign);
    table_add(table, "%s", has_runs(history) ? db_text(rows, row, STATE) : "no runs");
    table_colour(table, view_colour(has_runs(history) ? db_text(rows, row, STATE) : ""));
    if (at == TIMESTAMP_NONE)
        table_add(table, "%s", "");
    else
        table_add(table, "%s ago", format_distance(clock_now() - at).text);
    if (next == TIMESTAMP_NONE)
        table_add(table, "%s", "");
    else
        table_add(table, "in %s", format_distance(next - clock_now()).text);
    buf_free(&signs);
}

static bool print_overview(Invocation *call, Db *db, const Catalog *catalog, const PGresult *rows,
                           Error *err)
{
    Table table;
    table_init(&table,
               (const char *const[]){"DAG", "RECENT", "LATEST", "?>WHEN", "?NEXT", "NOTE", NULL});
    bool ok = true;
    for (History history = {rows}; ok && next_history(&history);) {
        add_overview_cells(&table, catalog, &history);
        ok = add_note(call, db, &table, &history, err);
    }
    table_print(&table);
    const size_t window = terminal_width(STDOUT_FILENO);
    printf("\nRECENT, oldest first: + success  x failed%s- cancelled  > running  . queued\n",
           window && window < 80 ? "\n" : "  ");
    return ok;
}

static PGresult *read_recent(Invocation *call, Db *db, const Buf *names, bool with_all, Error *err)
{
    const int64_t limit = cli_integer(&call->args, "limit");
    return db_query(
        db, store_sql("recent_runs"),
        DB_ARGS(sql_array_text(names), DB_BOOL(with_all), DB_INT(limit ? limit : INT64_MAX)), err);
}

static bool show_overview(Invocation *call, Db *db, Error *err)
{
    Catalog catalog;
    Error unreadable;
    const bool has_folder = catalog_load(&catalog, &call->settings, &unreadable);
    Buf names = {0};
    for (size_t i = 0; i < catalog.dag_count; i++)
        sql_array_add(&names, catalog.dags[i]->name);
    for (size_t i = 0; i < catalog.file_count; i++)
        if (catalog.files[i].error)
            log_warn("%s does not load; see \"rota check\"", catalog.files[i].path);

    PGresult *rows = read_recent(call, db, &names, true, err);
    bool ok = rows != NULL;
    if (rows && call->json)
        print_overview_json(&catalog, rows);
    else if (PQntuples(rows))
        ok = print_overview(call, db, &catalog, rows, err);
    else if (rows)
        log_info("there are no runs, and %s", has_folder ? "no DAGs" : unreadable.message);
    PQclear(rows);
    buf_free(&names);
    catalog_free(&catalog);
    return ok;
}

static void print_history(const History *history, const Zone *zone)
{
    const PGresult *rows = history->rows;
    Table table;
    table_init(&table,
               (const char *const[]){">RUN", "DATE", "?KIND", "STATE", ">TIME", "NOTE", NULL});
    for (int row = history->end; row-- > history->first;) {
        table_add(&table, "%s", db_text(rows, row, ID));
        table_add(&table, "%s", zone_format(zone, db_time(rows, row, DATE)).text);
        table_add(&table, "%s", db_text(rows, row, KIND));
        table_add(&table, "%s", db_text(rows, row, STATE));
        table_colour(&table, view_colour(db_text(rows, row, STATE)));
        table_add(&table, "%s",
                  view_duration(db_time(rows, row, STARTED_AT), db_time(rows, row, ENDED_AT)).text);
        table_add(&table, "%s", db_text(rows, row, CAUSE) ? db_text(rows, row, CAUSE) : "");
    }
    table_print(&table);
    putchar('\n');
}

static bool show_run(Invocation *call, Db *db, Run *run, Error *err)
{
    const Args *args = &call->args;
    Buf names = {0};
    sql_array_add(&names, run->dag->name);
    Waiting waiting;
    PGresult *rows = waiting_explain(db, &call->settings, run, &waiting, err)
                         ? read_recent(call, db, &names, false, err)
                         : NULL;
    buf_free(&names);
    if (!rows)
        return false;

    History history = {rows};
    next_history(&history);
    const bool is_paused = db_bool(rows, 0, PAUSED);
    if (call->json) {
        json_t *result = view_run_json(run, &waiting);
        json_object_set_new(result, "paused", json_boolean(is_paused));
        json_object_set_new(result, "runs", runs_json(&history));
        command_print_json(result);
    } else {
        const bool names_only_dag = !cli_has(args, "run") && !cli_has(args, "date") &&
                                    text_equal(cli_operand(args, 0), run->dag->name);
        if (names_only_dag && history.end > 1)
            print_history(&history, run->dag->zone);
        view_print_run(run, &waiting, cli_has(args, "all"));
        if (is_paused)
            printf("\n%s is paused.\n", run->dag->name);
    }
    PQclear(rows);
    return true;
}

static bool show_target(Invocation *call, Db *db, Error *err)
{
    Run *run = target_load(call, db, err);
    if (!run)
        return false;
    const bool ok = show_run(call, db, run, err);
    run_free(run);
    return ok;
}

static bool run_status(Invocation *call, Error *err)
{
    const Args *args = &call->args;
    if (!cli_operand(args, 0) && (cli_has(args, "run") || cli_has(args, "date"))) {
        error_set(err, ERROR_USAGE, "--run and --date pick a run of one DAG");
        return error_hint(err, "name the DAG, or give a run's number alone: rota status 42");
    }
    Db *db = store_open(&call->settings, err);
    const bool ok = db && (cli_operand(args, 0) ? show_target : show_overview)(call, db, err);
    db_close(db);
    return ok;
}

static const Option options[] = {
    {"limit", "N", .help = "the most runs to list; 0 for all", .type = {VALUE_INTEGER, 0, 1e6},
     .fallback = "10", .letter = 'n'},
    {"all", .help = "list every item of a long for_each"},
    {0},
};

const RotaCommand status_command = {
    {
        .name = "status",
        .operands = "[RUN]",
        .summary = "Show every DAG's recent runs, or one run's tasks and why they wait",
        .details = TARGET_HELP,
        .options = {target_options, options},
    },
    run_status,
};
