#include "jobs/archive/fetch/downloader.h"

#include "common/base/log.h"
#include "common/base/stop.h"
#include "common/config/settings.h"
#include "jobs/archive/fetch/paging.h"

bool downloader_prepare(Downloader *downloader, const FetchSettings *fetch, Arena *arena,
                        Error *err)
{
    const YamlNode *plain = fetch->headers;
    const YamlNode *secret = fetch->headers_from_env;
    const size_t count = (plain ? plain->count : 0) + (secret ? secret->count : 0);
    TextList headers = {.items = arena_alloc(arena, count, sizeof *headers.items)};
    for (size_t i = 0; plain && i < plain->count; i++)
        headers.items[headers.count++] =
            arena_printf(arena, "%s: %s", plain->keys[i]->text, plain->items[i]->text);
    for (size_t i = 0; secret && i < secret->count; i++) {
        const char *value = settings_getenv(secret->items[i]->text);
        if (!value) {
            error_set(err, ERROR_USAGE, "the header %s comes from $%s, which is not set",
                      secret->keys[i]->text, secret->items[i]->text);
            return error_hint(err, "export it, or in a DAG pass it in the task's \"env\"");
        }
        headers.items[headers.count++] =
            arena_printf(arena, "%s: %s", secret->keys[i]->text, value);
    }
    downloader->fetch = fetch;
    downloader->headers = headers;
    return true;
}

/* A reply that ends only with its connection can be cut unnoticed, and CSV has no end mark. */
static bool may_be_cut(const Downloader *downloader, const HttpResponse *reply)
{
    return downloader->fetch->format == REPLY_CSV && !reply->is_framed &&
           reply->body.data[reply->body.length - 1] != '\n';
}

/*
 * 202 means that the data is still being prepared. GitHub limits rates with 403, and RFC 9110
 * allows a 413 to be temporary; both then say how long to wait.
 */
static bool is_worth_retrying(const HttpResponse *reply)
{
    const int status = reply->status;
    return http_is_transient(status) || status == 202 ||
           ((status == 403 || status == 413) && reply->retry_after >= 0);
}

static bool refuse_status(const Downloader *downloader, const char *url, int64_t position,
                          const HttpResponse *reply, Error *err)
{
    const int status = reply->status;
    const bool is_denied = status == 401 || status == 403;
    error_set(err, is_worth_retrying(reply) ? ERROR_CONNECTION : ERROR_FAILED,
              "the server answered with status %d", status);
    if (err->kind == ERROR_CONNECTION || status < 400)
        return false;
    if (downloader->headers.count && !http_same_origin(url, reply->url))
        return error_hint(err, "a redirect led to another scheme, host or port, which does not get "
                               "the headers; declare the URL that it leads to");
    if (position && !is_denied)
        return error_hint(err,
                          "if that is how it answers past the last page, set \"end_status: %d\" "
                          "under \"paging\"",
                          status);
    return false;
}

/* A failure that another try may mend is ERROR_CONNECTION. */
static bool try_once(Downloader *downloader, const char *url, int64_t position, HttpResponse *reply,
                     Error *err)
{
    const FetchLimits *limits = &downloader->fetch->limits;
    const Duration wait = downloader->next_request - clock_monotonic();
    if (wait > 0 && !stop_sleep(wait, err))
        return false;
    const HttpRequest request = {
        .url = url,
        .headers = downloader->headers,
        .timeout = limits->timeout,
        .max_bytes = limits->max_size,
        .follow_redirects = true,
        .preferred_type = downloader->fetch->format == REPLY_CSV ? "text/csv" : "application/json"};
    const bool arrived = http_send(&request, reply, err);
    downloader->next_request = clock_monotonic() + (Duration)(SECOND / limits->requests_per_second);
    if (!arrived)
        return false;

    if (paging_is_past_end(&downloader->fetch->paging, position, reply))
        return true;
    /* These successes do not bring the data: 204 and 205 have no body, and 206 only a part. */
    const int status = reply->status;
    if (!http_is_success(status) || status == 202 || (status >= 204 && status <= 206))
        return refuse_status(downloader, url, position, reply, err);
    if (!reply->body.length)
        return error_set(err, ERROR_CONNECTION, "the reply is empty");
    return !may_be_cut(downloader, reply) ||
           error_set(err, ERROR_CONNECTION, "the reply ends in the middle of a line");
}

bool downloader_get(Downloader *downloader, const char *url, int64_t position, const char *name,
                    HttpResponse *reply, Error *err)
{
    const FetchLimits *limits = &downloader->fetch->limits;
    Duration backoff = MIN(limits->retry_delay, limits->max_retry_delay);
    for (int64_t retry = 0; !try_once(downloader, url, position, reply, err); retry++) {
        const Duration wait = MAX(backoff, reply->retry_after);
        if (err->kind != ERROR_CONNECTION)
            return error_prefix(err, "%s", name);
        err->kind = ERROR_FAILED;
        if (wait > limits->max_retry_delay) {
            error_prefix(err, "%s", name);
            return error_hint(err, "it asks for a wait of %s; try then, or raise max_retry_delay",
                              duration_format(wait).text);
        }
        /* The wait also holds for the next URL, which is likely on the same server. */
        const Duration asked = retry < limits->retries ? wait : reply->retry_after;
        downloader->next_request = MAX(downloader->next_request, clock_monotonic() + asked);
        if (retry == limits->retries)
            return error_prefix(err, "%s, after %s", name,
                                text_quantity(retry + 1, "try", "tries").text);

        log_info("%s: %s; trying again in %s", name, err->message, duration_format(wait).text);
        http_response_free(reply);
        backoff = MIN(backoff * 2, limits->max_retry_delay);
        downloader->retries++;
    }
    return true;
}
