#include "scheduler/notify/message.h"

#include "common/text/utf8.h"

#include <inttypes.h>
#include <string.h>

#define ELLIPSIS "\xe2\x80\xa6"

/*
 * Every channel keeps to Slack's limits: 150 characters in a header, 3,000 in any other text, and
 * about 13,000 in all. The sizes here count bytes after escaping, and so err on the safe side.
 */
enum {
    NAME_BYTES = 100,
    LABEL_BYTES = 420, /* Any task or item fits, since commands take only its whole name. */
    SUMMARY_BYTES = 300,
    CAUSE_BYTES = 1500,
    TASKS_BYTES = 2900,
    LOG_BYTES = 2500,
    COMMAND_BYTES = 1000,
    LOG_LINES = 20,
};

static const struct {
    const char *name;
    const char *words; /* that follow the DAG's name in the title */
} events[] = {
    [MESSAGE_START] = {"start", "started"},
    [MESSAGE_RETRY] = {"retry", "is retrying a task"},
    [MESSAGE_FAILURE] = {"failure", "failed"},
    [MESSAGE_SUCCESS] = {"success", "succeeded"},
    [MESSAGE_RECOVERY] = {"recovery", "has recovered"},
    [MESSAGE_LATE] = {"late", "is late"},
    [MESSAGE_BROKEN_FILE] = {"broken_file", "does not load"},
    [MESSAGE_TEST] = {"test", "can send messages here"},
};

const char *message_event_name(MessageEvent event)
{
    return events[event].name;
}

const char *message_escape(char c)
{
    return c == '&' ? "&amp;" : c == '<' ? "&lt;" : c == '>' ? "&gt;" : NULL;
}

static size_t escaped_size(const char *text, size_t length)
{
    size_t size = 0;
    for (size_t i = 0; i < length; i++)
        size += message_escape(text[i]) ? strlen(message_escape(text[i])) : 1;
    return size;
}

/* Returns the text in printable form and without trailing space, for the caller to free. */
static Buf clean(const char *text)
{
    Buf out = {0};
    utf8_add_printable(&out, text ? text : "", text ? strlen(text) : 0);
    while (out.length && strchr(" \t\n", out.data[out.length - 1]))
        buf_truncate(&out, out.length - 1);
    return out;
}

/* Adds the start of `text`, cut so that it takes at most `limit` bytes once it is escaped. */
static void add_start(Buf *out, const char *text, size_t limit)
{
    Buf all = clean(text);
    const bool fits = escaped_size(all.data, all.length) <= limit;
    size_t length = fits ? all.length : 0;
    for (size_t size = strlen(ELLIPSIS);
         !fits && (size += escaped_size(all.data + length, 1)) <= limit;)
        length++;
    buf_add_bytes(out, all.data, utf8_prefix(all.data, all.length, length));
    buf_add(out, fits ? "" : ELLIPSIS);
    buf_free(&all);
}

static void add_line(Buf *out, const char *text, size_t limit)
{
    Buf line = {0};
    utf8_add_line(&line, text, SIZE_MAX);
    add_start(out, buf_text(&line), limit);
    buf_free(&line);
}

static void add_log_end(Buf *out, const char *text)
{
    Buf all = clean(text);
    size_t start = all.length;
    for (size_t size = strlen(ELLIPSIS "\n"), lines = 0; start; start--) {
        size += escaped_size(all.data + start - 1, 1);
        lines += all.data[start - 1] == '\n';
        if (size > LOG_BYTES || lines == LOG_LINES)
            break;
    }
    if (start)
        buf_add(out, all.data[start - 1] == '\n' ? ELLIPSIS "\n" : ELLIPSIS);
    buf_add(out, buf_text(&all) + utf8_suffix(all.data, all.length, all.length - start));
    buf_free(&all);
}

static void add_task(Buf *out, const MessageTask *task)
{
    add_line(out, task->name, LABEL_BYTES);
    if (task->state) {
        buf_add(out, " (");
        add_line(out, task->state, NAME_BYTES);
        buf_add(out, ")");
    }
    if (task->summary && *task->summary) {
        buf_add(out, ": ");
        add_line(out, task->summary, SUMMARY_BYTES);
    }
}

/* When not all tasks fit, the failed ones are kept first, and then those that have a summary. */
static int priority_of(const MessageTask *task)
{
    return task->has_failed ? 0 : task->summary && *task->summary ? 1 : 2;
}

static void add_tasks(Buf *out, const Message *message)
{
    bool *shown = mem_alloc(message->task_count, sizeof *shown);
    size_t left_out = message->task_count;
    size_t size = 0;
    Buf line = {0};
    for (int priority = 0; priority <= 2; priority++) {
        for (size_t i = 0; i < message->task_count && size <= TASKS_BYTES; i++) {
            if (priority_of(&message->tasks[i]) != priority)
                continue;
            buf_clear(&line);
            add_task(&line, &message->tasks[i]);
            size += escaped_size(line.data, line.length) + 1;
            shown[i] = size <= TASKS_BYTES;
            left_out -= shown[i];
        }
    }
    for (size_t i = 0; i < message->task_count; i++) {
        if (shown[i]) {
            buf_separate(out, "\n");
            add_task(out, &message->tasks[i]);
        }
    }
    if (left_out)
        buf_printf(out, "\nand %s",
                   text_quantity((int64_t)left_out, "more task", "more tasks").text);
    buf_free(&line);
    free(shown);
}

static void add_facts(Buf *out, const Message *message)
{
    if (message->run_id)
        buf_printf(out, "run %" PRId64, message->run_id);
    if (message->date) {
        buf_separate(out, ", ");
        buf_add(out, "for ");
        add_line(out, message->date, NAME_BYTES);
    }
    if (message->event == MESSAGE_RETRY && message->failed_task) {
        buf_separate(out, ", ");
        buf_add(out, "task ");
        add_line(out, message->failed_task, LABEL_BYTES);
    }
    if (message->duration) {
        const bool ended = message->event != MESSAGE_LATE && message->event != MESSAGE_RETRY;
        buf_separate(out, ", ");
        buf_printf(out, "%s %s", ended ? "took" : "after", duration_format(message->duration).text);
    }
}

MessageParts message_parts(const Message *message)
{
    MessageParts parts = {0};
    add_line(&parts.title, message->dag ? message->dag : "rota", NAME_BYTES);
    buf_printf(&parts.title, " %s", events[message->event].words);
    add_facts(&parts.facts, message);
    buf_add(&parts.headline, buf_text(&parts.title));
    if (parts.facts.length)
        buf_printf(&parts.headline, " (%s)", parts.facts.data);
    add_start(&parts.cause, message->cause, CAUSE_BYTES);
    add_tasks(&parts.tasks, message);
    add_log_end(&parts.log, message->log_tail);
    if (parts.log.length) {
        buf_add(&parts.log_title,
                message->failed_task ? "The end of the log of " : "The end of the log");
        add_line(&parts.log_title, message->failed_task ? message->failed_task : "", LABEL_BYTES);
        buf_add(&parts.log_title, ":");
    }
    add_start(&parts.command, message->retry_command, COMMAND_BYTES);
    if (message->held_back)
        buf_printf(
            &parts.held_back, "%s held back since the last one.",
            text_quantity(message->held_back, "similar message was", "similar messages were").text);
    return parts;
}

void message_parts_free(MessageParts *parts)
{
    Buf *const all[] = {&parts->headline, &parts->title,   &parts->facts,
                        &parts->cause,    &parts->tasks,   &parts->log_title,
                        &parts->log,      &parts->command, &parts->held_back};
    for (size_t i = 0; i < ARRAY_LEN(all); i++)
        buf_free(all[i]);
}

static void add_indented(Buf *out, const Buf *text, const char *indent)
{
    for (const char *line = buf_text(text); *line;) {
        const size_t length = strcspn(line, "\n");
        buf_printf(out, "\n%s%.*s", indent, (int)length, line);
        line += length + (line[length] == '\n');
    }
}

char *message_plain(const Message *message)
{
    MessageParts parts = message_parts(message);
    Buf out = {0};
    buf_add(&out, buf_text(&parts.headline));
    add_indented(&out, &parts.cause, "  ");
    add_indented(&out, &parts.tasks, "  ");
    add_indented(&out, &parts.log_title, "  ");
    add_indented(&out, &parts.log, "    ");
    add_indented(&out, &parts.command, "  To retry: ");
    add_indented(&out, &parts.held_back, "  ");
    message_parts_free(&parts);
    return buf_take(&out);
}
