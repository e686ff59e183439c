/*
 * Blocking HTTP and HTTPS requests over libcurl, which is loaded on first use so that a program
 * that makes none starts faster. A stop request ends one with ERROR_STOPPED. Any thread may make
 * them. No error ever holds the URL, its host or a header, since any of them may be a secret.
 */
#pragma once

#include "common/base/buf.h"
#include "common/net/url.h"
#include "common/text/timestamp.h"

#define HTTP_DEFAULT_TIMEOUT (30 * SECOND)
enum {
    HTTP_DEFAULT_MAX_BYTES = 1024 * 1024
};

/* Takes the next piece of a body. Returning false ends the request with that error. */
typedef bool HttpSink(const char *bytes, size_t length, void *context, Error *err);

/* Only `url` is needed. */
typedef struct {
    const char *url;
    const char *body;  /* makes it a POST; sent as JSON unless `headers` has a Content-Type */
    TextList headers;  /* each "Name: value" */
    Duration timeout;  /* for the whole request */
    int64_t max_bytes; /* of the response's body, once decompressed */
    /*
     * Follows up to five. A GET that goes on to another scheme, host or port does so without
     * `headers`. A POST follows only a 307 or a 308, and never to another scheme, host or port.
     */
    bool follow_redirects;
    bool unstoppable; /* carries on after a stop request */
    HttpSink *sink;   /* gets the body of a 2xx response, in place of HttpResponse.body */
    void *context;
    const char *preferred_type; /* asked for above other media types, unless `headers` has Accept */
} HttpRequest;

typedef struct {
    int status;
    char *url;      /* The URL that answered, after any redirects. */
    bool is_framed; /* The body's end was marked, so a cut would have been noticed. */
    Buf body;
    Buf headers, links;   /* read them through http_header() */
    Duration retry_after; /* from Retry-After or else X-RateLimit-Reset; -1 if there is neither */
} HttpResponse;

/*
 * Returns true once a whole response has arrived, whatever its status. ERROR_CONNECTION is a
 * failure that may pass, such as no route, a timeout or a reply that was cut off. A bad URL or
 * header is ERROR_USAGE, and a body past the limit is ERROR_FAILED. Call http_response_free()
 * whatever the outcome.
 */
bool http_send(const HttpRequest *request, HttpResponse *response, Error *err);
void http_response_free(HttpResponse *response);

/* Returns the first header of that name, or NULL. For "Link" it returns all, as one list. */
const char *http_header(const HttpResponse *response, const char *name);

/* These return a part of Content-Type in lower case, such as "text/csv" and "utf-8", or "". */
ShortText http_media_type(const HttpResponse *response);
ShortText http_charset(const HttpResponse *response);

/* A success is any 2xx. A transient status is 408, 429 or 5xx, which are worth another try. */
bool http_is_success(int status);
bool http_is_transient(int status);
