/*
 * A scripted HTTP server on loopback, in threads of the test program. It answers requests with the
 * queued replies in order, and then with the default reply, which starts as 200 "ok".
 */
#pragma once

#include "tests/support/test.h"

typedef enum {
    STUB_ANSWER,
    STUB_HANG,     /* never answers */
    STUB_DROP,     /* closes the connection without a word */
    STUB_CUT,      /* announces the whole body, sends half and closes */
    STUB_UNFRAMED, /* announces no length, so only the close ends the body */
} StubAction;

typedef struct {
    int status;          /* 0 means 200 */
    const char *body;    /* NULL for none */
    const char *headers; /* lines that each end in "\r\n", or NULL */
    StubAction action;
    Duration delay;     /* before acting */
    size_t body_length; /* for a body that holds NULs; otherwise 0 */
} StubReply;

typedef struct {
    const char *method;
    const char *target;  /* the path and the query */
    const char *headers; /* as they were sent */
    const char *body;
    Duration at; /* clock_monotonic() when it arrived */
} StubRequest;

typedef struct HttpStub HttpStub;

HttpStub *http_stub_start(void);

/* Closes every connection, and releases the stub with all that it returned. NULL is allowed. */
void http_stub_stop(HttpStub *stub);

/* "http://127.0.0.1:PORT" and then `path`. */
const char *http_stub_url(HttpStub *stub, const char *path);

/* Both copy the reply: http_stub_queue(stub, (StubReply){429, .headers = "Retry-After: 1\r\n"}) */
void http_stub_queue(HttpStub *stub, StubReply reply);
void http_stub_set_default(HttpStub *stub, StubReply reply);

/* The requests received so far, in order. Asking for one that has not come fails the test. */
size_t http_stub_count(HttpStub *stub);
const StubRequest *http_stub_request(HttpStub *stub, size_t position);
