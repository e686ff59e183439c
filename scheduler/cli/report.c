#include "scheduler/page/page.h"

#include "common/base/file.h"
#include "common/text/tojson.h"
#include "scheduler/ops/target.h"
#include "scheduler/store/store.h"

#include <stdio.h>

static bool find_dags(Invocation *call, Db *db, TextList *names, Error *err)
{
    const TextList operands = call->args.operands;
    names->items = arena_alloc(&call->arena, operands.count, sizeof *names->items);
    for (; names->count < operands.count; names->count++) {
        names->items[names->count] = target_find_dag(call, db, operands.items[names->count], err);
        if (!names->items[names->count])
            return false;
    }
    return true;
}

static void print_result(Invocation *call, const char *path, const Report *report)
{
    const char *absolute = arena_adopt(&call->arena, file_resolve(NULL, path));
    if (!call->json) {
        printf("wrote %s: %s, %s, %s\n", absolute, text_quantity(report->dags, "DAG", "DAGs").text,
               text_quantity(report->runs, "run", "runs").text,
               text_size((int64_t)report->html.length).text);
        return;
    }
    command_print_json(json_pack("{so sI sI sI}", "file", tojson_text(absolute), "dags",
                                 (json_int_t)report->dags, "runs", (json_int_t)report->runs,
                                 "bytes", (json_int_t)report->html.length));
}

static bool run_report(Invocation *call, Error *err)
{
    const char *path = cli_text(&call->args, "output");
    const bool is_stdout = text_equal(path, "-");
    if (is_stdout && call->json)
        return error_set(err, ERROR_USAGE, "--json cannot be combined with --output -");

    ReportScope scope = {
        .runs = cli_integer(&call->args, "limit"),
        .log_bytes = cli_integer(&call->args, "log-size"),
    };
    Report report = {0};
    Db *db = store_open(&call->settings, err);
    const bool ok = db && find_dags(call, db, &scope.dags, err) &&
                    report_make(&report, db, &call->settings, &scope, err) &&
                    (is_stdout || file_replace(path, report.html.data, report.html.length, err));
    if (ok && is_stdout)
        fputs(report.html.data, stdout);
    else if (ok)
        print_result(call, path, &report);
    buf_free(&report.html);
    db_close(db);
    return ok;
}

static const Option options[] = {
    {"output", "FILE", .help = "the file to replace; - is stdout", .fallback = "rota-report.html",
     .letter = 'o'},
    {"limit", "N", .help = "how many recent runs of each DAG", .type = {VALUE_INTEGER, 1, 1000},
     .fallback = "100", .letter = 'n'},
    {"log-size", "SIZE", .help = "room for the ends of logs, in all; 0 leaves them out",
     .type = {VALUE_SIZE, 0, 256 << 20}, .fallback = "16MiB"},
    {0},
};

const RotaCommand report_command = {
    {
        .name = "report",
        .operands = "[DAG...]",
        .summary = "Write the DAGs' recent runs, graphs and logs as one HTML file",
        .details = "The page needs no server and no network. It holds parameters and the ends of\n"
                   "logs, so share it as you would those.",
        .options = {options},
    },
    run_report,
};
