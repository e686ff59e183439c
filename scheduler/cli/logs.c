#include "common/base/log.h"
#include "common/base/map.h"
#include "common/base/stop.h"
#include "common/text/tojson.h"
#include "scheduler/ops/target.h"
#include "scheduler/exec/spec.h"
#include "scheduler/store/store.h"
#include "scheduler/cli/display.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define FOLLOW_INTERVAL (200 * MILLISECOND)
#define LONGEST_FOLLOW_INTERVAL (10 * SECOND)

/* The columns of tries.sql. */
enum {
    TASK,
    ITEM,
    ITEM_VALUE,
    NUMBER,
    STATE,
    HOST,
    STARTED_AT,
    ENDED_AT,
    EXIT_CODE,
    CAUSE,
    SUMMARY,
    LOG_PATH,
    LOG_TAIL,
    IS_LATEST,
    SLURM_JOB,
    SLURM_NODE,
};

enum {
    FINISHED = -1 /* in place of an offset */
};

typedef struct {
    Invocation *call;
    const Run *run;
    TargetTask target;
    bool has_headings;

    Map seen; /* from a log's path to its place in `offsets` */
    off_t *offsets;
    size_t count, capacity;
    size_t last_shown;
    bool is_mid_line;
    bool has_shown;
} Reader;

static const char *label(Reader *reader, const PGresult *tries, int row)
{
    json_t *value = store_json(tries, row, ITEM_VALUE);
    const char *text =
        run_label(&reader->call->arena, db_text(tries, row, TASK), db_int(tries, row, ITEM), value);
    json_decref(value);
    return text;
}

static void show(Reader *reader, const PGresult *tries, int row, size_t place, const char *bytes,
                 size_t length)
{
    if (!length)
        return;
    if (reader->has_shown && reader->last_shown != place && reader->is_mid_line)
        putchar('\n');
    if (reader->has_shown ? reader->last_shown != place : reader->has_headings)
        printf("%s%s==> %s, try %s, %s <==%s\n", reader->has_shown ? "\n" : "",
               terminal_colour(STDOUT_FILENO, COLOUR_BOLD), label(reader, tries, row),
               db_text(tries, row, NUMBER), db_text(tries, row, STATE),
               terminal_colour(STDOUT_FILENO, COLOUR_NONE));
    fwrite(bytes, 1, length, stdout);
    reader->last_shown = place;
    reader->has_shown = true;
    reader->is_mid_line = bytes[length - 1] != '\n';
}

/* Where the last `lines` lines of the file start. */
static off_t find_last_lines(int fd, int64_t lines)
{
    char chunk[16 * 1024];
    for (off_t end = lseek(fd, 0, SEEK_END) - 1; end > 0;) {
        const off_t start = MAX(end - (off_t)sizeof chunk, 0);
        for (ssize_t i = pread(fd, chunk, (size_t)(end - start), start); i-- > 0;)
            if (chunk[i] == '\n' && --lines == 0)
                return start + i + 1;
        end = start;
    }
    return 0;
}

static void show_stored_tail(Reader *reader, const PGresult *tries, int row, size_t place)
{
    const char *tail = db_text(tries, row, LOG_TAIL);
    if (!tail)
        return;
    if (cli_has(&reader->call->args, "tail"))
        tail = view_last_lines(tail, cli_integer(&reader->call->args, "tail"));
    if (tail == db_text(tries, row, LOG_TAIL) && strlen(tail) >= TRY_MAX_TAIL / 2)
        log_info("%s on %s cannot be read from here, so only its end is shown",
                 db_text(tries, row, LOG_PATH), db_text(tries, row, HOST));
    show(reader, tries, row, place, tail, strlen(tail));
}

static void show_try(Reader *reader, const PGresult *tries, int row, size_t place)
{
    off_t *offset = &reader->offsets[place];
    const int fd = open(db_text(tries, row, LOG_PATH), O_RDONLY | O_CLOEXEC);
    if (fd >= 0) {
        if (!*offset && cli_has(&reader->call->args, "tail"))
            *offset = find_last_lines(fd, cli_integer(&reader->call->args, "tail"));
        char chunk[64 * 1024];
        for (ssize_t got = 0;
             !ferror(stdout) && (got = pread(fd, chunk, sizeof chunk, *offset)) > 0; *offset += got)
            show(reader, tries, row, place, chunk, (size_t)got);
        close(fd);
    }
    if (!db_text(tries, row, ENDED_AT))
        return;
    /* A try whose log could not be written in full has that as its cause. */
    const char *cause = db_text(tries, row, CAUSE);
    if (!*offset || (cause && strstr(cause, "cannot write")))
        show_stored_tail(reader, tries, row, place);
    *offset = FINISHED;
}

static void show_tries(Reader *reader, const PGresult *tries, bool is_first_look)
{
    const bool skips_earlier = is_first_look && !cli_has(&reader->call->args, "try");
    for (int row = 0; row < PQntuples(tries); row++) {
        size_t place = reader->count;
        if (!map_find(&reader->seen, db_text(tries, row, LOG_PATH), &place)) {
            map_add(&reader->seen,
                    arena_strdup(&reader->call->arena, db_text(tries, row, LOG_PATH)), place);
            MEM_PUSH(reader->offsets, reader->count, reader->capacity,
                     skips_earlier && !db_bool(tries, row, IS_LATEST) ? FINISHED : 0);
        }
        if (reader->offsets[place] != FINISHED)
            show_try(reader, tries, row, place);
    }
    fflush(stdout);
}

static void print_json(const Reader *reader, const PGresult *tries)
{
    json_t *list = json_array();
    for (int row = 0; row < PQntuples(tries); row++) {
        const Timestamp started_at = db_time(tries, row, STARTED_AT);
        const Timestamp ended_at = db_time(tries, row, ENDED_AT);
        const int64_t item = db_int(tries, row, ITEM);
        json_array_append_new(
            list,
            json_pack(
                "{ss so so? sI ss ss so so so so? ss? ss? ss ss? so? ss?}", "task",
                db_text(tries, row, TASK), "item_index",
                item == NO_ITEM ? json_null() : json_integer(item), "item",
                store_json(tries, row, ITEM_VALUE), "try", (json_int_t)db_int(tries, row, NUMBER),
                "state", db_text(tries, row, STATE), "host", db_text(tries, row, HOST),
                "started_at", tojson_time(started_at), "ended_at", tojson_time(ended_at), "seconds",
                view_seconds_json(started_at, ended_at), "exit_code",
                store_json(tries, row, EXIT_CODE), "cause", db_text(tries, row, CAUSE), "summary",
                db_text(tries, row, SUMMARY), "log_path", db_text(tries, row, LOG_PATH), "log_tail",
                db_text(tries, row, LOG_TAIL), "slurm_job", store_json(tries, row, SLURM_JOB),
                "slurm_node", db_text(tries, row, SLURM_NODE)));
    }
    command_print_json(json_pack("{sI ss so}", "run_id", (json_int_t)reader->run->id, "dag",
                                 reader->run->dag->name, "tries", list));
}

static bool look(Reader *reader, Db *db, bool is_first, bool *is_over, Error *err)
{
    const Args *args = &reader->call->args;
    const char *task = reader->target.task ? reader->target.task->name : NULL;
    const ShortText run = db_format_int(reader->run->id);
    const ShortText item = db_format_int(reader->target.item);
    /* Asked first, so that nothing can be missed that is written before the end. */
    if (!db_query_bool(db, store_sql("has_ended"), DB_ARGS(run.text, task, item.text), is_over,
                       err))
        return false;
    PGresult *tries = db_query(db, store_sql("tries"),
                               DB_ARGS(run.text, task, item.text, cli_text(args, "try")), err);
    if (!tries)
        return false;
    if (reader->call->json)
        print_json(reader, tries);
    else
        show_tries(reader, tries, is_first);
    PQclear(tries);
    return true;
}

static bool read_logs(Reader *reader, Db *db, Error *err)
{
    const Args *args = &reader->call->args;
    if (!target_find_task(reader->run, reader->run->dag, cli_operand(args, 1), &reader->target,
                          err))
        return false;
    const Task *task = reader->target.task;
    reader->has_headings = !task || (task->for_each.kind && reader->target.item == NO_ITEM);

    bool is_over = false;
    bool ok = look(reader, db, true, &is_over, err);
    for (Duration cost = 0; ok && cli_has(args, "follow") && !is_over && !ferror(stdout);) {
        /* Each look reads every try, so a very wide run is looked at less often. */
        ok = stop_sleep(MIN(MAX(FOLLOW_INTERVAL, 4 * cost), LONGEST_FOLLOW_INTERVAL), err);
        const Duration start = clock_monotonic();
        ok = ok && look(reader, db, false, &is_over, err);
        cost = clock_monotonic() - start;
    }
    if (!ok || reader->has_shown || reader->call->json)
        return ok;
    if (!reader->count && cli_has(args, "try"))
        return error_set(err, ERROR_USAGE, "there is no try %s in run %" PRId64,
                         cli_text(args, "try"), reader->run->id);
    log_info(reader->count ? "nothing has been logged" : "no try has started");
    return true;
}

static bool run_logs(Invocation *call, Error *err)
{
    if (call->json && cli_has(&call->args, "follow"))
        return error_set(err, ERROR_USAGE, "--json cannot be combined with --follow");
    Db *db = store_open(&call->settings, err);
    Run *run = db ? target_load(call, db, err) : NULL;
    Reader reader = {.call = call, .run = run};
    const bool ok = run && read_logs(&reader, db, err);
    if (run)
        run_free(run);
    map_free(&reader.seen);
    free(reader.offsets);
    db_close(db);
    return ok;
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
        .details = TARGET_HELP "\n"
                               "--json lists every try, with the end of its log.\n\n"
                               "  rota logs nightly 'scores[flickr]' --follow",
        .options = {target_options, options},
    },
    run_logs,
};
