#include "common/net/http.h"

#include "common/base/stop.h"
#include "common/net/libcurl.h"

#include <ctype.h>
#include <signal.h>
#include <string.h>
#include <strings.h>

enum {
    MAX_REDIRECTS = 5,
    MAX_HEADER_BYTES = 256 * 1024,
};

/* One request and its response. Each redirect makes another. */
typedef struct {
    const Libcurl *curl;
    const HttpRequest *request;
    const char *url;
    Duration deadline;
    HttpResponse *response;
    CURL *easy;
    int64_t received;
    bool refused; /* One of our callbacks has ended the transfer and filled `err`. */
    Error *err;
} Transfer;

bool http_is_success(int status)
{
    return status >= 200 && status < 300;
}

bool http_is_transient(int status)
{
    return status == 408 || status == 429 || status >= 500;
}

static Duration timeout_of(const HttpRequest *request)
{
    return request->timeout ? request->timeout : HTTP_DEFAULT_TIMEOUT;
}

static bool names_header(const char *line, const char *name)
{
    return strncasecmp(line, name, strlen(name)) == 0 && line[strlen(name)] == ':';
}

static const char *value_in(const char *line)
{
    const char *value = line + strcspn(line, ":") + 1;
    return value + strspn(value, " \t");
}

const char *http_header(const HttpResponse *response, const char *name)
{
    if (strcasecmp(name, "Link") == 0)
        return response->links.length ? response->links.data : NULL;
    const char *lines = buf_text(&response->headers);
    for (size_t at = 0; at < response->headers.length; at += strlen(lines + at) + 1)
        if (names_header(lines + at, name))
            return value_in(lines + at);
    return NULL;
}

/* Copies the token at `at` in lower case. Nothing in it is special to a terminal or to iconv. */
static ShortText read_token(const char *at, const char *punctuation)
{
    ShortText token = {0};
    for (size_t i = 0; i + 1 < sizeof token.text && at[i]; i++) {
        if (!isalnum((unsigned char)at[i]) && !strchr(punctuation, at[i]))
            break;
        token.text[i] = (char)tolower((unsigned char)at[i]);
    }
    return token;
}

ShortText http_media_type(const HttpResponse *response)
{
    const char *type = http_header(response, "Content-Type");
    return read_token(type ? type : "", "/+.-");
}

ShortText http_charset(const HttpResponse *response)
{
    const char *type = http_header(response, "Content-Type");
    const char *parameter = type ? strcasestr(type, "charset=") : NULL;
    const char *value = parameter ? parameter + strlen("charset=") : "";
    return read_token(value + (*value == '"'), "_-");
}

static bool check_size(Transfer *transfer, const char *subject, int64_t size, int64_t limit)
{
    transfer->refused = size > limit;
    return !transfer->refused ||
           error_set(transfer->err, ERROR_FAILED, "%s larger than the limit of %s", subject,
                     text_size(limit).text);
}

/* Lines are kept with a NUL after each. */
static size_t on_header(const char *line, size_t size, size_t count, void *context)
{
    Transfer *transfer = context;
    Buf *headers = &transfer->response->headers;
    size_t length = size * count;
    /* What came before was an interim response, or a proxy's. */
    if (length > 5 && memcmp(line, "HTTP/", 5) == 0)
        buf_clear(headers);
    while (length && isspace((unsigned char)line[length - 1]))
        length--;
    size_t indent = 0;
    while (indent < length && isblank((unsigned char)line[indent]))
        indent++;
    /* libcurl hands over each line of a folded header by itself. */
    if (indent && headers->length) {
        buf_truncate(headers, headers->length - 1);
        buf_add_char(headers, ' ');
    }
    buf_add_bytes(headers, line + indent, length - indent);
    buf_add_char(headers, '\0');
    if (!check_size(transfer, "the response's headers are", (int64_t)headers->length,
                    MAX_HEADER_BYTES))
        return 0;
    return size * count;
}

static void join_links(HttpResponse *response)
{
    for (size_t at = 0; at < response->headers.length;) {
        const char *line = response->headers.data + at;
        if (names_header(line, "Link")) {
            buf_separate(&response->links, ", ");
            buf_add(&response->links, value_in(line));
        }
        at += strlen(line) + 1;
    }
}

static bool is_framed(const HttpResponse *response)
{
    const char *coding = http_header(response, "Transfer-Encoding");
    return !text_starts_with(buf_text(&response->headers), "HTTP/1") ||
           http_header(response, "Content-Length") || (coding && strcasestr(coding, "chunked"));
}

static int status_of(const Transfer *transfer)
{
    long status = 0;
    transfer->curl->easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &status);
    return (int)status;
}

static size_t on_body(const char *bytes, size_t size, size_t count, void *context)
{
    Transfer *transfer = context;
    const HttpRequest *request = transfer->request;
    const size_t length = size * count;
    transfer->received += (int64_t)length;
    if (!check_size(transfer, "the response is", transfer->received,
                    request->max_bytes ? request->max_bytes : HTTP_DEFAULT_MAX_BYTES))
        return 0;
    if (request->sink && http_is_success(status_of(transfer)))
        transfer->refused = !request->sink(bytes, length, request->context, transfer->err);
    else if (transfer->response->body.length < HTTP_DEFAULT_MAX_BYTES || !request->sink)
        buf_add_bytes(&transfer->response->body, bytes, length);
    return transfer->refused ? 0 : length;
}

static bool check_headers(const HttpRequest *request, Error *err)
{
    for (size_t i = 0; i < request->headers.count; i++) {
        const char *header = request->headers.items[i];
        const size_t name = strcspn(header, ": \t");
        if (!name || header[name] != ':' || strpbrk(header, "\r\n")) {
            error_set(err, ERROR_USAGE, "header %zu of the request is not valid", i + 1);
            return error_hint(err, "write it like \"Name: value\", on one line");
        }
    }
    return true;
}

static struct curl_slist *list_headers(const Transfer *transfer)
{
    const HttpRequest *request = transfer->request;
    /* Without this, libcurl would ask whether it may send a large body, and wait a second. */
    struct curl_slist *list = transfer->curl->slist_append(NULL, "Expect:");
    const bool trusted = http_same_origin(request->url, transfer->url);
    bool has_type = false;
    bool has_accept = false;
    for (size_t i = 0; trusted && i < request->headers.count; i++) {
        list = transfer->curl->slist_append(list, request->headers.items[i]);
        has_type = has_type || names_header(request->headers.items[i], "Content-Type");
        has_accept = has_accept || names_header(request->headers.items[i], "Accept");
    }
    if (request->preferred_type && !has_accept) {
        char *accept = mem_printf("Accept: %s, */*;q=0.1", request->preferred_type);
        list = transfer->curl->slist_append(list, accept);
        free(accept);
    }
    if (request->body && !has_type)
        list = transfer->curl->slist_append(list, "Content-Type: application/json; charset=utf-8");
    return list;
}

static void set_options(Transfer *transfer, struct curl_slist *headers)
{
    const Libcurl *curl = transfer->curl;
    CURL *easy = transfer->easy;
    const long left = MAX(clock_poll_ms(transfer->deadline - clock_monotonic()), 1);
    curl->easy_setopt(easy, CURLOPT_URL, transfer->url);
    curl->easy_setopt(easy, CURLOPT_HTTPHEADER, headers);
    curl->easy_setopt(easy, CURLOPT_USERAGENT, "rota/" ROTA_VERSION);
    curl->easy_setopt(easy, CURLOPT_ACCEPT_ENCODING, ""); /* all that it can decompress */
    curl->easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    curl->easy_setopt(easy, CURLOPT_TIMEOUT_MS, left);
    curl->easy_setopt(easy, CURLOPT_HEADERFUNCTION, on_header);
    curl->easy_setopt(easy, CURLOPT_HEADERDATA, transfer);
    curl->easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_body);
    curl->easy_setopt(easy, CURLOPT_WRITEDATA, transfer);
    if (transfer->request->body)
        curl->easy_setopt(easy, CURLOPT_POSTFIELDS, transfer->request->body);
    /* The curl program reads this variable; its library does not. */
    const char *certificates = getenv("CURL_CA_BUNDLE");
    if (certificates && *certificates) {
        curl->easy_setopt(easy, CURLOPT_CAINFO, certificates);
        /* Otherwise the system's authorities would be trusted as well. */
        curl->easy_setopt(easy, CURLOPT_CAPATH, (const char *)NULL);
    }
}

/* libcurl's detailed messages name the host, so only its fixed ones are used. */
static bool check_outcome(const Transfer *transfer, CURLcode code, Error *err)
{
    if (transfer->refused || code == CURLE_OK)
        return !transfer->refused;
    if (code == CURLE_OPERATION_TIMEDOUT)
        return error_set(err, ERROR_CONNECTION, "the server did not answer within %s",
                         duration_format(timeout_of(transfer->request)).text);
    if (code == CURLE_PARTIAL_FILE)
        return error_set(err, ERROR_CONNECTION, "the response was cut off");
    long tunnel = 0;
    transfer->curl->easy_getinfo(transfer->easy, CURLINFO_HTTP_CONNECTCODE, &tunnel);
    if (tunnel && !http_is_success((int)tunnel)) {
        error_set(err, ERROR_CONNECTION, "the proxy answered %ld", tunnel);
        return error_hint(err, "check https_proxy, or list the server in no_proxy");
    }
    if (code == CURLE_PEER_FAILED_VERIFICATION) {
        error_set(err, ERROR_CONNECTION, "the server's certificate is not trusted");
        return error_hint(err, "it may have expired or be for another host; otherwise install "
                               "ca-certificates, or name its authority in CURL_CA_BUNDLE");
    }
    if (code == CURLE_SSL_CACERT_BADFILE) {
        error_set(err, ERROR_CONNECTION, "cannot read the certificate authorities");
        return error_hint(err, "install ca-certificates, or name a PEM file in CURL_CA_BUNDLE");
    }
    return error_set(err, ERROR_CONNECTION, "the request failed: %s",
                     transfer->curl->easy_strerror(code));
}

/* The multi interface is used for its wait, which a stop request can end at once. */
static bool run(Transfer *transfer, CURLM *multi, Error *err)
{
    const Libcurl *curl = transfer->curl;
    const bool stoppable = !transfer->request->unstoppable;
    struct curl_waitfd stop = {.fd = stop_fd(), .events = CURL_WAIT_POLLIN};
    for (int running = 1; running;) {
        if (stoppable && !stop_check(err))
            return false;
        if (curl->multi_perform(multi, &running) != CURLM_OK ||
            (running && curl->multi_poll(multi, &stop, stoppable && stop.fd >= 0, 1000, NULL)))
            return error_set(err, ERROR_FAILED, "libcurl cannot carry on with the request");
    }
    int waiting = 0;
    const CURLMsg *done = curl->multi_info_read(multi, &waiting);
    return check_outcome(transfer, done ? done->data.result : CURLE_FAILED_INIT, err);
}

/* Returns the server's time in seconds since 1970, so that an error in our clock does not count. */
static double read_server_time(const Libcurl *curl, const HttpResponse *response)
{
    const char *sent = http_header(response, "Date");
    const time_t now = sent ? curl->getdate(sent, NULL) : -1;
    return now < 0 ? duration_seconds(clock_now()) : (double)now;
}

/*
 * GitHub refuses a client that has used up its quota without Retry-After, and gives the time of the
 * next quota in seconds since 1970. Other servers use the same header for the seconds to wait.
 */
static bool read_quota_reset(const Libcurl *curl, const HttpResponse *response, double *seconds)
{
    const char *reset = http_header(response, "X-RateLimit-Reset");
    if ((response->status != 403 && response->status != 429) || !reset ||
        !text_equal(http_header(response, "X-RateLimit-Remaining"), "0") ||
        !text_parse_number(reset, seconds))
        return false;
    if (*seconds > duration_seconds(DAY))
        *seconds -= read_server_time(curl, response);
    return *seconds <= duration_seconds(DAY);
}

static Duration read_retry_after(const Libcurl *curl, const HttpResponse *response)
{
    const char *value = http_header(response, "Retry-After");
    double seconds = 0;
    if (!value && !read_quota_reset(curl, response, &seconds))
        return -1;
    if (value && !text_parse_number(value, &seconds)) {
        const time_t date = curl->getdate(value, NULL);
        if (date < 0)
            return -1;
        seconds = (double)date - read_server_time(curl, response);
    }
    return (Duration)(MAX(MIN(seconds, duration_seconds(DURATION_MAX)), 0) * (double)SECOND);
}

static bool exchange(Transfer transfer, Error *err)
{
    const Libcurl *curl = transfer.curl;
    transfer.easy = curl->easy_init();
    CURLM *multi = curl->multi_init();
    struct curl_slist *headers = list_headers(&transfer);
    if (!transfer.easy || !multi || !headers)
        abort(); /* out of memory */
    set_options(&transfer, headers);
    curl->multi_add_handle(multi, transfer.easy);

    const bool ok = run(&transfer, multi, err);
    transfer.response->status = status_of(&transfer);
    transfer.response->url = mem_strdup(transfer.url);
    transfer.response->is_framed = is_framed(transfer.response);
    join_links(transfer.response);
    transfer.response->retry_after = read_retry_after(curl, transfer.response);

    curl->multi_remove_handle(multi, transfer.easy);
    curl->easy_cleanup(transfer.easy);
    curl->multi_cleanup(multi);
    curl->slist_free_all(headers);
    return ok;
}

static const char *find_redirect(const HttpRequest *request, const HttpResponse *response)
{
    const int status = response->status;
    const bool keeps_method = status == 307 || status == 308;
    const bool redirects = keeps_method || (!request->body && status >= 300 && status <= 303);
    const char *location =
        request->follow_redirects && redirects ? http_header(response, "Location") : NULL;
    if (!location || !request->body)
        return location;
    /* The body was meant for this server, and must not go to another or lose its encryption. */
    char *next = http_resolve(response->url, location, &(Error){0});
    const bool stays = next && http_same_origin(response->url, next);
    free(next);
    return stays ? location : NULL;
}

/* With a redirect, Retry-After is the least time to wait before following it. */
static bool wait_for_redirect(const Transfer *transfer, Error *err)
{
    const Duration wait = transfer->response->retry_after;
    if (wait <= 0 || transfer->request->unstoppable)
        return true;
    if (wait < transfer->deadline - clock_monotonic())
        return stop_sleep(wait, err);
    return error_set(err, ERROR_CONNECTION, "the server redirects, but only after a wait of %s",
                     duration_format(wait).text);
}

/* Redirects are followed here because libcurl would pass all but two headers on to any host. */
static bool fetch(const HttpRequest *request, HttpResponse *response, Error *err)
{
    *response = (HttpResponse){.retry_after = -1};
    char *url = check_headers(request, err) ? http_resolve(request->url, NULL, err) : NULL;
    if (!url)
        return false;
    Transfer transfer = {
        .curl = libcurl_load(err),
        .request = request,
        .url = url,
        .deadline = clock_monotonic() + timeout_of(request),
        .response = response,
        .err = err,
    };
    bool ok = exchange(transfer, err);
    for (int count = 1; ok && find_redirect(request, response); count++) {
        if (!wait_for_redirect(&transfer, err)) {
            ok = false;
            break;
        }
        char *next = http_resolve(url, find_redirect(request, response), err);
        free(url);
        transfer.url = url = next;
        http_response_free(response);
        if (!url)
            ok = error_set(err, ERROR_FAILED, "the server redirects to what is not an HTTP URL");
        else if (count > MAX_REDIRECTS)
            ok = error_set(err, ERROR_FAILED, "the server redirects more than %d times",
                           MAX_REDIRECTS);
        else
            ok = exchange(transfer, err);
    }
    free(url);
    return ok;
}

/* Under CURLOPT_NOSIGNAL, writing TLS to a server that has left may raise SIGPIPE. */
bool http_send(const HttpRequest *request, HttpResponse *response, Error *err)
{
    sigset_t broken_pipe, before;
    sigemptyset(&broken_pipe);
    sigaddset(&broken_pipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken_pipe, &before);
    const bool ok = fetch(request, response, err);
    sigtimedwait(&broken_pipe, NULL, &(struct timespec){0});
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return ok;
}

void http_response_free(HttpResponse *response)
{
    buf_free(&response->body);
    buf_free(&response->headers);
    buf_free(&response->links);
    free(response->url);
    response->url = NULL;
}
