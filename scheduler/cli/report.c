#include "common/base/file.h"
#include "scheduler/cli/command.h"
#include "scheduler/page/page.h"

#include <stdio.h>

static void print_result(Invocation *call, const char *path, ReportTotals totals, int64_t bytes)
{
    const char *absolute = arena_adopt(&call->arena, file_resolve(NULL, path));
    if (call->json)
        command_print_json(json_pack("{so sI sI sI}", "file", tojson_text(absolute), "dags",
                                     (json_int_t)totals.dags, "runs", (json_int_t)totals.runs,
                                     "bytes", (json_int_t)bytes));
    else
        printf("wrote %s: %s, %s, %s\n", absolute, text_quantity(totals.dags, "DAG", "DAGs").text,
               text_quantity(totals.runs, "run", "runs").text, text_size(bytes).text);
}

static bool run_report(Invocation *call, Error *err)
{
    const char *path = cli_text(&call->args, "output");
    const bool is_stdout = text_equal(path, "-");
    if (is_stdout && call->json)
        return error_set(err, ERROR_USAGE, "--json cannot be combined with --output -");

    ReportScope scope = {.runs = cli_integer(&call->args, "limit"),
                         .log_bytes = cli_integer(&call->args, "log-size")};
    Buf html = {0};
    ReportTotals totals;
    const bool ok = command_connect(call, err) &&
                    target_find_dags(&call->ops, call->args.operands, &scope.dags, err) &&
                    page_render(&call->ops, &scope, &html, &totals, err) &&
                    (is_stdout || file_replace(path, html.data, html.length, err));
    if (ok && is_stdout)
        fputs(html.data, stdout);
    else if (ok)
        print_result(call, path, totals, (int64_t)html.length);
    buf_free(&html);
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
