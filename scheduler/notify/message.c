#include "scheduler/notify/message.h"

#include "common/text/utf8.h"

#include <inttypes.h>
#include <jansson.h>
#include <string.h>

#define ELLIPSIS "\xe2\x80\xa6"
#define FENCE "```"

/*
 * Slack takes 150 characters in a header and 3,000 in any other text, and refuses blocks of more
 * than about 13,000 in all. These are bytes after escaping, which are never fewer.
 */
enum {
    NAME_BYTES = 100,
    SUMMARY_BYTES = 300,
    CAUSE_BYTES = 1500,
    TASKS_BYTES = 2900,
    LOG_BYTES = 2500,
    COMMAND_BYTES = 1000,
    LOG_LINES = 20,
};

static const struct {
    const char *symbol;
    const char *words;
} events[] = {
    [MESSAGE_START] = {"\xe2\x96\xb6\xef\xb8\x8f", "started"},
    [MESSAGE_RETRY] = {"\xf0\x9f\x94\x81", "is retrying a task"},
    [MESSAGE_FAILURE] = {"\xe2\x9d\x8c", "failed"},
    [MESSAGE_SUCCESS] = {"\xe2\x9c\x85", "succeeded"},
    [MESSAGE_RECOVERY] = {"\xe2\x9c\x85", "has recovered"},
    [MESSAGE_LATE] = {"\xe2\x8f\xb0", "is late"},
    [MESSAGE_BROKEN_FILE] = {"\xe2\x9a\xa0\xef\xb8\x8f", "does not load"},
    [MESSAGE_TEST] = {"\xf0\x9f\x91\x8b", "can send messages here"},
};

/* The parts of a message: clean, cut to size and not yet escaped. Any may be empty. */
typedef struct {
    Buf title, facts, cause, tasks, log_title, log, command, held_back;
} Parts;

static const char *escape_of(char c)
{
    return c == '&' ? "&amp;" : c == '<' ? "&lt;" : c == '>' ? "&gt;" : NULL;
}

static size_t escaped_size(const char *text, size_t length)
{
    size_t size = 0;
    for (size_t i = 0; i < length; i++)
        size += escape_of(text[i]) ? strlen(escape_of(text[i])) : 1;
    return size;
}

/* Printable text without blank space at its end, for the caller to free. */
static Buf clean(const char *text)
{
    Buf out = {0};
    utf8_add_printable(&out, text ? text : "", text ? strlen(text) : 0);
    while (out.length && strchr(" \t\n", out.data[out.length - 1]))
        buf_truncate(&out, out.length - 1);
    return out;
}

/* Adds as much of the start of `text` as comes to `limit` bytes once it is escaped. */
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
    add_line(out, task->name, NAME_BYTES);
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

/* Who keeps a line when not all can: the failed, then those with something to say. */
static int rank_of(const MessageTask *task)
{
    return text_equal(task->state, "failed") ? 0 : task->summary && *task->summary ? 1 : 2;
}

static void add_tasks(Buf *out, const Message *message)
{
    bool *shown = mem_alloc(message->task_count, sizeof *shown);
    size_t left_out = message->task_count;
    size_t size = 0;
    Buf line = {0};
    for (int rank = 0; rank <= 2; rank++) {
        for (size_t i = 0; i < message->task_count && size <= TASKS_BYTES; i++) {
            if (rank_of(&message->tasks[i]) != rank)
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
        add_line(out, message->failed_task, NAME_BYTES);
    }
    if (message->duration) {
        const bool ended = message->event != MESSAGE_LATE && message->event != MESSAGE_RETRY;
        buf_separate(out, ", ");
        buf_printf(out, "%s %s", ended ? "took" : "after", duration_format(message->duration).text);
    }
}

static Parts make_parts(const Message *message)
{
    Parts parts = {0};
    add_line(&parts.title, message->dag ? message->dag : "rota", NAME_BYTES);
    buf_printf(&parts.title, " %s", events[message->event].words);
    add_facts(&parts.facts, message);
    add_start(&parts.cause, message->cause, CAUSE_BYTES);
    add_tasks(&parts.tasks, message);
    add_log_end(&parts.log, message->log_tail);
    if (parts.log.length) {
        buf_add(&parts.log_title,
                message->failed_task ? "The end of the log of " : "The end of the log");
        add_line(&parts.log_title, message->failed_task ? message->failed_task : "", NAME_BYTES);
        buf_add(&parts.log_title, ":");
    }
    add_start(&parts.command, message->retry_command, COMMAND_BYTES);
    if (message->held_back)
        buf_printf(
            &parts.held_back, "%s held back since the last one.",
            text_quantity(message->held_back, "similar message was", "similar messages were").text);
    return parts;
}

static void free_parts(Parts *parts)
{
    Buf *const all[] = {&parts->title,     &parts->facts, &parts->cause,   &parts->tasks,
                        &parts->log_title, &parts->log,   &parts->command, &parts->held_back};
    for (size_t i = 0; i < ARRAY_LEN(all); i++)
        buf_free(all[i]);
}

static void add_headline(Buf *out, const Parts *parts)
{
    buf_add(out, buf_text(&parts->title));
    if (parts->facts.length)
        buf_printf(out, " (%s)", parts->facts.data);
}

/* `before` and `after` are ours, and are not escaped. */
static json_t *escaped(const char *before, const char *text, const char *after)
{
    Buf out = {0};
    buf_add(&out, before);
    for (const char *c = text; *c; c++) {
        if (escape_of(*c))
            buf_add(&out, escape_of(*c));
        else
            buf_add_char(&out, *c);
    }
    buf_add(&out, after);
    json_t *string = json_string(out.data);
    buf_free(&out);
    return string;
}

/* Slack looks for no markup and no mentions in plain_text. */
static json_t *plain_text(const char *before, const char *text)
{
    return json_pack("{ss so sb}", "type", "plain_text", "text", escaped(before, text, ""), "emoji",
                     false);
}

static void add_block(json_t *blocks, const char *type, json_t *text)
{
    json_array_append_new(blocks, json_pack("{ss so}", "type", type, "text", text));
}

static void add_section(json_t *blocks, const Buf *text)
{
    if (text->length)
        add_block(blocks, "section", plain_text("", text->data));
}

static void add_note(json_t *blocks, const char *text)
{
    if (*text)
        json_array_append_new(
            blocks, json_pack("{ss s[o]}", "type", "context", "elements", plain_text("", text)));
}

/* A code block has no escape for its own fence, so text that holds one is shown as it is. */
static void add_code(json_t *blocks, const Buf *text)
{
    if (!text->length || strstr(text->data, FENCE))
        add_section(blocks, text);
    else
        add_block(blocks, "section",
                  json_pack("{ss so sb}", "type", "mrkdwn", "text",
                            escaped(FENCE "\n", text->data, "\n" FENCE), "verbatim", true));
}

char *message_slack(const Message *message)
{
    Parts parts = make_parts(message);
    json_t *blocks = json_array();
    char *symbol = mem_printf("%s ", events[message->event].symbol);
    add_block(blocks, "header", plain_text(symbol, parts.title.data));
    add_note(blocks, buf_text(&parts.facts));
    /* The problems of a file come with a caret under each, which needs a fixed width. */
    if (message->event == MESSAGE_BROKEN_FILE)
        add_code(blocks, &parts.cause);
    else
        add_section(blocks, &parts.cause);
    add_section(blocks, &parts.tasks);
    add_note(blocks, buf_text(&parts.log_title));
    add_code(blocks, &parts.log);
    add_note(blocks, parts.command.length ? "To retry:" : "");
    add_code(blocks, &parts.command);
    add_note(blocks, buf_text(&parts.held_back));

    Buf headline = {0};
    add_headline(&headline, &parts);
    json_t *payload =
        json_pack("{so sb sb sb so}", "text", escaped("", headline.data, ""), "mrkdwn", false,
                  "unfurl_links", false, "unfurl_media", false, "blocks", blocks);
    char *body = json_dumps(payload, JSON_COMPACT);
    json_decref(payload);
    buf_free(&headline);
    free(symbol);
    free_parts(&parts);
    return body;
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
    Parts parts = make_parts(message);
    Buf out = {0};
    add_headline(&out, &parts);
    add_indented(&out, &parts.cause, "  ");
    add_indented(&out, &parts.tasks, "  ");
    add_indented(&out, &parts.log_title, "  ");
    add_indented(&out, &parts.log, "    ");
    add_indented(&out, &parts.command, "  To retry: ");
    add_indented(&out, &parts.held_back, "  ");
    free_parts(&parts);
    return buf_take(&out);
}
