#include "scheduler/ops/logs.h"

#include "scheduler/exec/spec.h"
#include "scheduler/run/flow.h"
#include "scheduler/store/load.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

/* In place of an offset: there is no more to read of this log. */
#define FINISHED (-1)

const char *logs_last_lines(const char *text, int64_t count)
{
    const char *start = text + strlen(text);
    for (start -= start > text; start > text; start--)
        if (start[-1] == '\n' && --count == 0)
            break;
    return start;
}

/* Returns the offset at which the file's last `count` lines start. */
static off_t find_last_lines(int fd, int64_t count)
{
    char chunk[16 * 1024];
    for (off_t end = lseek(fd, 0, SEEK_END) - 1; end > 0;) {
        const off_t start = MAX(end - (off_t)sizeof chunk, 0);
        for (ssize_t i = pread(fd, chunk, (size_t)(end - start), start); i-- > 0;)
            if (chunk[i] == '\n' && --count == 0)
                return start + i + 1;
        end = start;
    }
    return 0;
}

static const Run *current_run(const LogReader *reader)
{
    return reader->reloaded ? reader->reloaded : reader->run;
}

static void read_file(LogReader *reader, const TryRecord *try, size_t log)
{
    const int fd = open(try->log_path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return;
    off_t *offset = &reader->offsets[log];
    if (!*offset && reader->tail)
        *offset = find_last_lines(fd, reader->tail);
    char bytes[64 * 1024];
    for (ssize_t got = 0; (got = pread(fd, bytes, sizeof bytes, *offset)) > 0;) {
        *offset += got;
        if (!reader->sink(&(LogChunk){current_run(reader), try, log, bytes, (size_t)got},
                          reader->context))
            break;
    }
    close(fd);
}

static void read_log(LogReader *reader, const TryRecord *try, size_t log)
{
    const char *stored = try->log_tail ? try->log_tail : "";
    const char *end = reader->tail ? logs_last_lines(stored, reader->tail) : stored;
    /* The last lines of an incomplete file are not the log's. */
    const bool end_suffices = try->is_log_incomplete && end != stored && !reader->offsets[log];
    if (!end_suffices)
        read_file(reader, try, log);
    if (try->ended_at == TIMESTAMP_NONE)
        return;
    if ((!reader->offsets[log] || try->is_log_incomplete) && *end) {
        const bool lacks_start = end == stored && strlen(end) >= TRY_MAX_TAIL / 2;
        const LogGap gap = try->is_log_incomplete ? LOG_GAP_UNWRITTEN
                           : lacks_start          ? LOG_GAP_UNREADABLE
                                                  : LOG_GAP_NONE;
        reader->sink(&(LogChunk){current_run(reader), try, log, end, strlen(end), gap},
                     reader->context);
    }
    reader->offsets[log] = FINISHED;
}

static json_t *item_value(const TryRecord *try)
{
    return try->item_json ? json_loads(try->item_json, JSON_DECODE_ANY, NULL) : NULL;
}

/* Returns false if the try is of a list of items that was made after the run was loaded. */
static bool knows_item(const Run *run, const TryRecord *try)
{
    const Task *task = dag_find_task(run->dag, try->task);
    if (!task || !try->item_json)
        return true;
    const Instance *instance = run_find(run, (size_t)(task - run->dag->tasks), try->item);
    json_t *value = item_value(try);
    const bool is_known = instance && json_equal(instance->value, value);
    json_decref(value);
    return is_known;
}

static bool reload_run(const Ops *ops, LogReader *reader, Error *err)
{
    if (reader->reloaded)
        run_free(reader->reloaded);
    reader->reloaded = load_snapshot(ops_db(ops), reader->run->id, err);
    return reader->reloaded;
}

bool logs_read(const Ops *ops, LogReader *reader, Error *err)
{
    /* This is asked first, so that the read below sees all that was logged before the end. */
    if (!history_has_ended(ops_db(ops), &reader->filter, &reader->has_ended, err))
        return false;
    Arena arena = {0};
    size_t count = 0;
    const TryRecord *tries = history_read_tries(ops_db(ops), &arena, &reader->filter, &count, err);
    bool ok = tries != NULL;
    bool may_reload = true;
    const bool skips_retried = !reader->has_read && !reader->filter.number;
    for (size_t i = 0; ok && i < count; i++) {
        size_t log = reader->count;
        if (!map_find(&reader->positions, tries[i].log_path, &log)) {
            if (may_reload && !knows_item(current_run(reader), &tries[i])) {
                may_reload = false;
                ok = reload_run(ops, reader, err);
            }
            map_add(&reader->positions, arena_strdup(&reader->arena, tries[i].log_path), log);
            MEM_PUSH(reader->offsets, reader->count, reader->capacity,
                     skips_retried && !tries[i].is_latest ? FINISHED : 0);
        }
        if (reader->offsets[log] != FINISHED)
            read_log(reader, &tries[i], log);
    }
    reader->has_read = true;
    arena_free(&arena);
    return ok;
}

void logs_free(LogReader *reader)
{
    map_free(&reader->positions);
    free(reader->offsets);
    if (reader->reloaded)
        run_free(reader->reloaded);
    arena_free(&reader->arena);
}

const char *logs_label(Arena *arena, const Run *run, const TryRecord *try)
{
    const Task *task = dag_find_task(run->dag, try->task);
    if (task)
        return run_label(arena, run, (size_t)(task - run->dag->tasks), try->item);
    /* The run has been given a definition that lacks the task. */
    return try->item == NO_ITEM ? try->task
                                : arena_printf(arena, "%s[#%" PRId64 "]", try->task, try->item);
}

static json_t *try_json(Arena *arena, const Run *run, const TryRecord *try)
{
    return json_pack("{ss ss so so? sI ss ss so so so so? ss? ss? ss ss? sb so ss?}", "task",
                     try->task, "name", logs_label(arena, run, try), "item_index",
                     ops_integer_json(try->item, NO_ITEM), "item", item_value(try), "try",
                     (json_int_t)try->number, "state", try->state, "host", try->host, "started_at",
                     tojson_time(try->started_at), "ended_at", tojson_time(try->ended_at),
                     "seconds", ops_seconds_json(try->started_at, try->ended_at), "exit_code",
                     try->has_exit_code ? json_integer(try->exit_code) : NULL, "cause", try->cause,
                     "summary", try->summary, "log_path", try->log_path, "log_tail", try->log_tail,
                     "log_incomplete", try->is_log_incomplete, "slurm_job",
                     ops_integer_json(try->job_id, 0), "slurm_node", try->node);
}

json_t *logs_json(const Ops *ops, const Run *run, const TryFilter *filter, Error *err)
{
    size_t count = 0;
    const TryRecord *tries = history_read_tries(ops_db(ops), ops->arena, filter, &count, err);
    if (!tries)
        return NULL;
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, try_json(ops->arena, run, &tries[i]));
    return json_pack("{sI ss so}", "run_id", (json_int_t)run->id, "dag", run->dag->name, "tries",
                     list);
}

/* Someone who cancels a run that keeps waiting to retry has not yet seen what went wrong. */
static const Instance *find_cancelled_retry(const Run *run)
{
    for (const RunTask *task = run->tasks; task < run->tasks + run->dag->task_count; task++)
        for (size_t i = 0; i < task->count; i++)
            if (task->instances[i].state == TASK_CANCELLED && task->instances[i].failures)
                return &task->instances[i];
    return NULL;
}

const TryRecord *logs_find_failure(const Ops *ops, const Run *run)
{
    const Instance *failed = run->state == RUN_FAILED      ? flow_first_failure(run)
                             : run->state == RUN_CANCELLED ? find_cancelled_retry(run)
                                                           : NULL;
    if (!failed || !failed->tries)
        return NULL;
    const TryFilter filter = {run->id, run->dag->tasks[failed->task].name, failed->item,
                              failed->tries};
    size_t count = 0;
    const TryRecord *tries =
        history_read_tries(ops_db(ops), ops->arena, &filter, &count, &(Error){0});
    return count && tries->item == failed->item ? tries : NULL;
}
