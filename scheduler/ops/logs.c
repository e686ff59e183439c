#include "scheduler/ops/logs.h"

#include "scheduler/exec/spec.h"
#include "scheduler/run/flow.h"

#include <fcntl.h>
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
        if (!reader->sink(&(LogChunk){try, log, bytes, (size_t)got}, reader->context))
            break;
    }
    close(fd);
}

static void read_log(LogReader *reader, const TryRecord *try, size_t log)
{
    read_file(reader, try, log);
    if (try->ended_at == TIMESTAMP_NONE)
        return;
    /* Only the try's cause records that its log could not be written in full: see capture.c. */
    const bool is_cut = try->cause && strstr(try->cause, "cannot write");
    if ((!reader->offsets[log] || is_cut) && try->log_tail && *try->log_tail) {
        const char *end =
            reader->tail ? logs_last_lines(try->log_tail, reader->tail) : try->log_tail;
        const bool lacks_start = end == try->log_tail && strlen(end) >= TRY_MAX_TAIL / 2;
        reader->sink(&(LogChunk){try, log, end, strlen(end), lacks_start}, reader->context);
    }
    reader->offsets[log] = FINISHED;
}

bool logs_read(const Ops *ops, LogReader *reader, Error *err)
{
    /* This is asked first, so that the read below sees all that was logged before the end. */
    if (!history_has_ended(ops_db(ops), &reader->filter, &reader->has_ended, err))
        return false;
    Arena arena = {0};
    size_t count = 0;
    const TryRecord *tries = history_read_tries(ops_db(ops), &arena, &reader->filter, &count, err);
    const bool skips_retried = !reader->has_read && !reader->filter.number;
    for (size_t i = 0; i < count; i++) {
        size_t log = reader->count;
        if (!map_find(&reader->positions, tries[i].log_path, &log)) {
            map_add(&reader->positions, arena_strdup(&reader->arena, tries[i].log_path), log);
            MEM_PUSH(reader->offsets, reader->count, reader->capacity,
                     skips_retried && !tries[i].is_latest ? FINISHED : 0);
        }
        if (reader->offsets[log] != FINISHED)
            read_log(reader, &tries[i], log);
    }
    reader->has_read = true;
    const bool ok = tries != NULL;
    arena_free(&arena);
    return ok;
}

void logs_free(LogReader *reader)
{
    map_free(&reader->positions);
    free(reader->offsets);
    arena_free(&reader->arena);
}

static json_t *item_value(const TryRecord *try)
{
    return try->item_json ? json_loads(try->item_json, JSON_DECODE_ANY, NULL) : NULL;
}

const char *logs_label(Arena *arena, const TryRecord *try)
{
    json_t *value = item_value(try);
    const char *label = run_label(arena, try->task, try->item, value);
    json_decref(value);
    return label;
}

static json_t *try_json(const TryRecord *try)
{
    return json_pack("{ss so so? sI ss ss so so so so? ss? ss? ss ss? so ss?}", "task", try->task,
                     "item_index", ops_integer_json(try->item, NO_ITEM), "item", item_value(try),
                     "try", (json_int_t)try->number, "state", try->state, "host", try->host,
                     "started_at", tojson_time(try->started_at), "ended_at",
                     tojson_time(try->ended_at), "seconds",
                     ops_seconds_json(try->started_at, try->ended_at), "exit_code",
                     try->has_exit_code ? json_integer(try->exit_code) : NULL, "cause", try->cause,
                     "summary", try->summary, "log_path", try->log_path, "log_tail", try->log_tail,
                     "slurm_job", ops_integer_json(try->job_id, 0), "slurm_node", try->node);
}

json_t *logs_json(const Ops *ops, const Run *run, const TryFilter *filter, Error *err)
{
    size_t count = 0;
    const TryRecord *tries = history_read_tries(ops_db(ops), ops->arena, filter, &count, err);
    if (!tries)
        return NULL;
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, try_json(&tries[i]));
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
