/* Alerts in Slack: a message is laid out in blocks, and posted to an incoming webhook. */
#include "common/net/http.h"
#include "scheduler/exec/secrets.h"
#include "scheduler/notify/channel.h"

#include <ctype.h>
#include <jansson.h>
#include <string.h>

#define FENCE "```"
#define ZERO_WIDTH_SPACE "\xe2\x80\x8b"

enum {
    SEE_OTHER = 303,
    TOO_MANY_REQUESTS = 429,
};

/* The emoji before each title, in UTF-8. */
static const char *const symbols[] = {
    [MESSAGE_START] = "\xe2\x96\xb6\xef\xb8\x8f",
    [MESSAGE_RETRY] = "\xf0\x9f\x94\x81",
    [MESSAGE_FAILURE] = "\xe2\x9d\x8c",
    [MESSAGE_SUCCESS] = "\xe2\x9c\x85",
    [MESSAGE_RECOVERY] = "\xe2\x9c\x85",
    [MESSAGE_LATE] = "\xe2\x8f\xb0",
    [MESSAGE_BROKEN_FILE] = "\xe2\x9a\xa0\xef\xb8\x8f",
    [MESSAGE_TEST] = "\xf0\x9f\x91\x8b",
};

static bool serves(const Settings *settings, const char *destination)
{
    return destination || settings->webhook || settings_getenv(SECRETS_WEBHOOK_VARIABLE);
}

static char *find_url(const Settings *settings, const char *destination, Error *err)
{
    if (!destination && settings_getenv(SECRETS_WEBHOOK_VARIABLE))
        return mem_strdup(getenv(SECRETS_WEBHOOK_VARIABLE));
    const char *name = destination ? destination : settings->webhook;
    const Declared *secret = settings_find(&settings->secrets, name);
    if (secret)
        return settings_read_value(secret, err);
    error_set(err, ERROR_USAGE, "no secret \"%s\" is declared in rota.yaml", name);
    error_hint(err, "set " SECRETS_WEBHOOK_VARIABLE ", or \"webhook\" in rota.yaml");
    return NULL;
}

/* Escapes `text`, and puts our own markup around it. */
static json_t *escaped(const char *before, const char *text, const char *after)
{
    Buf out = {0};
    buf_add(&out, before);
    for (const char *c = text; *c; c++) {
        if (message_escape(*c))
            buf_add(&out, message_escape(*c));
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

/* A code block has no escape for its own fence, so text that holds one is shown as plain text. */
static void add_code(json_t *blocks, const Buf *text)
{
    if (!text->length || strstr(text->data, FENCE))
        add_section(blocks, text);
    else
        add_block(blocks, "section",
                  json_pack("{ss so sb}", "type", "mrkdwn", "text",
                            escaped(FENCE "\n", text->data, "\n" FENCE), "verbatim", true));
}

/*
 * A phone's notification shows only this text, and so does a server that knows no blocks. Some such
 * servers take a bare "@all" for a mention, so a word that starts with "@" is broken up invisibly.
 */
static json_t *fallback_text(const MessageParts *parts)
{
    Buf text = {0};
    buf_printf(&text, "%s%s", parts->headline.data, parts->cause.length ? ": " : "");
    for (const char *c = buf_text(&parts->cause); *c; c++) {
        const bool starts_word = !isalnum((unsigned char)text.data[text.length - 1]);
        buf_add_char(&text, *c);
        if (*c == '@' && starts_word)
            buf_add(&text, ZERO_WIDTH_SPACE);
    }
    json_t *string = escaped("", text.data, "");
    buf_free(&text);
    return string;
}

static char *format(const Message *message)
{
    MessageParts parts = message_parts(message);
    json_t *blocks = json_array();
    char *symbol = mem_printf("%s ", symbols[message->event]);
    add_block(blocks, "header", plain_text(symbol, parts.title.data));
    add_note(blocks, buf_text(&parts.facts));
    /* A file's problems point at their place with a caret, which needs a fixed-width font. */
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

    json_t *payload = json_pack("{so sb sb sb so}", "text", fallback_text(&parts), "mrkdwn", false,
                                "unfurl_links", false, "unfurl_media", false, "blocks", blocks);
    char *body = json_dumps(payload, JSON_COMPACT);
    json_decref(payload);
    free(symbol);
    message_parts_free(&parts);
    return body;
}

/*
 * Slack gives its reason in one word, such as "channel_is_archived". Any other body is left out,
 * because a proxy's error page might repeat the URL, which is a secret.
 */
static const char *describe_refusal(Arena *arena, const HttpResponse *response)
{
    const char *body = buf_text(&response->body);
    const size_t word = strspn(body, "abcdefghijklmnopqrstuvwxyz_");
    const bool is_word = word && word < 64 && !body[word];
    return arena_printf(arena, "HTTP status %d%s%s", response->status, is_word ? ", " : "",
                        is_word ? body : "");
}

/* Resolving the URL proves that it is well formed, and that libcurl can be loaded. */
static bool check_url(const char *url, Error *err)
{
    char *resolved = http_resolve(url, "/", err);
    const bool ok = resolved != NULL;
    free(resolved);
    return ok;
}

/*
 * Judges a redirect that was not followed. Its target goes unnamed, since it may repeat the secret.
 * By RFC 9110, a 303 points to the outcome of a request that has been handled, so to post again
 * would repeat the message. Any other means that it has not arrived: Slack answers 302 to a
 * mistyped webhook.
 */
static DeliveryResult judge_redirect(Arena *arena, int status)
{
    if (status == SEE_OTHER)
        return (DeliveryResult){DELIVERY_SENT, "HTTP status 303, which may also be a login page"};
    return (DeliveryResult){
        DELIVERY_FAILED,
        arena_printf(arena, "HTTP status %d, a redirect; correct the webhook's URL", status),
        .is_lasting = true};
}

static DeliveryResult send_message(Arena *arena, const char *url, const char *payload)
{
    HttpResponse response = {0};
    Error err;
    DeliveryResult result = {DELIVERY_SENT};
    /* A request that is abandoned may have arrived, and would then be sent twice. */
    const HttpRequest request = {.url = url,
                                 .body = payload,
                                 .timeout = CHANNEL_TIMEOUT,
                                 .follow_redirects = true,
                                 .unstoppable = true};
    if (!http_send(&request, &response, &err)) {
        /* Even a malformed URL keeps its messages, since the operator can correct it. */
        result = (DeliveryResult){DELIVERY_FAILED, arena_strdup(arena, err.message), 0};
    } else if (response.status / 100 == 3) {
        result = judge_redirect(arena, response.status);
    } else if (!http_is_success(response.status)) {
        result.outcome = http_is_transient(response.status) ? DELIVERY_FAILED : DELIVERY_REFUSED;
        result.error = describe_refusal(arena, &response);
        result.wait = response.retry_after >= 0              ? MIN(response.retry_after, DAY)
                      : response.status == TOO_MANY_REQUESTS ? SECOND
                                                             : 0;
    }
    http_response_free(&response);
    return result;
}

const Channel slack_channel = {
    .name = "Slack",
    .serves = serves,
    .find_address = find_url,
    .check_address = check_url,
    .format = format,
    .send = send_message,
    /* Slack allows a webhook one message a second, and short bursts. */
    .burst = 10,
    .pace = SECOND,
};
