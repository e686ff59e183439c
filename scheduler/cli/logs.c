#include "scheduler/ops/logs.h"

#include "common/base/stop.h"
#include "common/cli/terminal.h"
#include "scheduler/cli/flags.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#define FOLLOW_INTERVAL (200 * MILLISECOND)
#define LONGEST_FOLLOW_INTERVAL (10 * SECOND)

typedef struct {
    Arena *arena;
    bool heads_first; /* Whether even the first log gets a heading. Any further one does. */
    bool has_printed, is_mid_line;
    size_t last_log;
} Printer;

static void explain_gap(Printer *printer, const LogChunk *chunk)
{
    const TryRecord *try = chunk->try;
    if (printer->is_mid_line)
        putchar('\n');
    printer->is_mid_line = false;
    fflush(stdout);
    if (chunk->gap == LOG_GAP_UNWRITTEN)
        log_warn("%s on %s is incomplete, since a write to it failed; the log's end follows, from "
                 "the database",
                 try->log_path, try->host);
    else
        log_info("%s on %s cannot be read from here, so only its end is shown", try->log_path,
                 try->host);
}

static bool print_chunk(const LogChunk *chunk, void *context)
{
    Printer *printer = context;
    const TryRecord *try = chunk->try;
    if (chunk->gap != LOG_GAP_NONE)
        explain_gap(printer, chunk);
    if (printer->has_printed ? printer->last_log != chunk->log : printer->heads_first)
        printf("%s%s%s==> %s, try %" PRId64 ", %s <==%s\n", printer->is_mid_line ? "\n" : "",
               printer->has_printed ? "\n" : "", terminal_colour(STDOUT_FILENO, COLOUR_BOLD),
               logs_label(printer->arena, chunk->run, try), try->number, try->state,
               terminal_colour(STDOUT_FILENO, COLOUR_NONE));
    fwrite(chunk->bytes, 1, chunk->length, stdout);
    printer->last_log = chunk->log;
    printer->has_printed = true;
    printer->is_mid_line = chunk->bytes[chunk->length - 1] != '\n';
    return !ferror(stdout);
}

static bool read_logs(const Ops *ops, LogReader *reader, bool follows, Error *err)
{
    bool ok = logs_read(ops, reader, err);
    fflush(stdout);
    for (Duration cost = 0; ok && follows && !reader->has_ended && !ferror(stdout);) {
        /* Each read goes through every try, so a very wide run is read less often. */
        ok = stop_sleep(MIN(MAX(FOLLOW_INTERVAL, 4 * cost), LONGEST_FOLLOW_INTERVAL), err);
        const Duration start = clock_monotonic();
        ok = ok && logs_read(ops, reader, err);
        fflush(stdout);
        cost = clock_monotonic() - start;
    }
    return ok;
}

static bool run_logs(Invocation *call, Error *err)
{
    const Args *args = &call->args;
    if (call->json && cli_has(args, "follow"))
        return error_set(err, ERROR_USAGE, "--json cannot be combined with --follow");
    TaskTarget target;
    if (!command_connect(call, err) || !flags_load_run(call, err) ||
        !target_find_task(call->run, call->run->dag, cli_operand(args, 1), &target, err))
        return false;
    flags_warn_if_ambiguous(call, cli_operand(args, 1));
    const TryFilter filter = {call->run->id, target.name, target.item, cli_integer(args, "try")};
    if (call->json)
        return command_print_json(logs_json(&call->ops, call->run, &filter, err));

    Printer printer = {&call->arena,
                       !target.task || (target.task->for_each.kind && target.item == NO_ITEM)};
    LogReader reader = {call->run, filter, cli_integer(args, "tail"), print_chunk, &printer};
    const bool ok = read_logs(&call->ops, &reader, cli_has(args, "follow"), err);
    logs_free(&reader);
    if (!ok || printer.has_printed)
        return ok;
    if (!reader.count && filter.number)
        return error_set(err, ERROR_NOT_FOUND, "there is no try %s in run %" PRId64,
                         cli_text(args, "try"), filter.run_id);
    log_info(reader.count ? "nothing has been logged" : "no try has started");
    return true;
}

static const Option options[] = {
    {"try", "N", .help = "this try, instead of the latest", .type = {VALUE_INTEGER, 1, 2e9}},
    {"follow", .help = "keep showing what is logged, until the task or the run ends",
     .letter = 'f'},
    {"tail", "N", .help = "only the last lines of each log", .type = {VALUE_INTEGER, 1, 1e12}},
    {0},
};

const RotaCommand logs_command = {
    {
        .name = "logs",
        .operands = "RUN [TASK]",
        .summary = "Print what a task, or every task of a run, has logged",
        .details = FLAGS_RUN_HELP "\n"
                                  "--json lists every try, with the end of its log.\n\n"
                                  "  rota logs nightly 'scores[flickr]' --follow",
        .options = {flags_target, options},
    },
    run_logs,
};
