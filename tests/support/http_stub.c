#include "tests/support/http_stub.h"

#include <arpa/inet.h>
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

struct HttpStub {
    int listener;
    int port;
    int stopping; /* an eventfd, which ends every wait */
    pthread_t acceptor;
    pthread_t *workers; /* one for each connection; the acceptor's until it ends */
    size_t worker_count, worker_capacity;

    pthread_mutex_t lock; /* of all that follows */
    Arena arena;
    StubReply usual;
    StubReply *replies;
    size_t reply_count, reply_capacity, replies_used;
    const StubRequest **requests;
    size_t request_count, request_capacity;
};

typedef struct {
    HttpStub *stub;
    int fd;
} Connection;

/* Whether `fd` became ready before the stub was stopped. */
static bool wait_for(const HttpStub *stub, int fd, short events, int timeout_ms)
{
    struct pollfd fds[] = {{stub->stopping, .events = POLLIN}, {fd, .events = events}};
    while (poll(fds, ARRAY_LEN(fds), timeout_ms) < 0)
        continue;
    return !fds[0].revents && fds[1].revents;
}

/* Returns where the body starts, or 0 if the request never became whole. */
static size_t receive(const Connection *connection, Buf *bytes)
{
    static const char length_header[] = "\r\nContent-Length:";
    while (wait_for(connection->stub, connection->fd, POLLIN, -1)) {
        char chunk[16384];
        const ssize_t got = recv(connection->fd, chunk, sizeof chunk, 0);
        if (got <= 0)
            break;
        buf_add_bytes(bytes, chunk, (size_t)got);
        const char *gap = strstr(bytes->data, "\r\n\r\n");
        if (!gap)
            continue;
        const char *header = strcasestr(bytes->data, length_header);
        const size_t start = (size_t)(gap - bytes->data) + 4;
        const size_t length =
            header && header < gap ? strtoul(header + strlen(length_header), NULL, 10) : 0;
        if (bytes->length >= start + length)
            return start;
    }
    return 0;
}

static StubReply record(HttpStub *stub, const char *text, size_t body_start)
{
    const size_t method_length = strcspn(text, " ");
    const char *target = text + method_length + (text[method_length] != '\0');
    const char *headers = strchr(text, '\n') + 1;

    pthread_mutex_lock(&stub->lock);
    Arena *arena = &stub->arena;
    StubRequest *request = ARENA_NEW(arena, StubRequest);
    *request = (StubRequest){
        .method = arena_strndup(arena, text, method_length),
        .target = arena_strndup(arena, target, strcspn(target, " ")),
        .headers = arena_strndup(arena, headers, (size_t)(text + body_start - headers)),
        .body = arena_strdup(arena, text + body_start),
        .at = clock_monotonic(),
    };
    MEM_PUSH(stub->requests, stub->request_count, stub->request_capacity, request);
    const StubReply reply =
        stub->replies_used < stub->reply_count ? stub->replies[stub->replies_used++] : stub->usual;
    pthread_mutex_unlock(&stub->lock);
    return reply;
}

static void answer(const Connection *connection, const StubReply *reply)
{
    Buf out = {0};
    buf_printf(&out, "HTTP/1.1 %d Stub\r\nConnection: close\r\n",
               reply->status ? reply->status : 200);
    if (reply->action != STUB_UNFRAMED)
        buf_printf(&out, "Content-Length: %zu\r\n", reply->body_length);
    buf_printf(&out, "%s\r\n", reply->headers ? reply->headers : "");
    buf_add_bytes(&out, reply->body, reply->body_length / (reply->action == STUB_CUT ? 2 : 1));
    for (size_t done = 0;
         done < out.length && wait_for(connection->stub, connection->fd, POLLOUT, -1);) {
        const ssize_t sent =
            send(connection->fd, out.data + done, out.length - done, MSG_NOSIGNAL | MSG_DONTWAIT);
        if (sent < 0)
            break;
        done += (size_t)sent;
    }
    buf_free(&out);
}

static void *serve(void *context)
{
    Connection *connection = context;
    Buf bytes = {0};
    const size_t body_start = receive(connection, &bytes);
    if (body_start) {
        const StubReply reply = record(connection->stub, bytes.data, body_start);
        wait_for(connection->stub, -1, 0, clock_poll_ms(reply.delay));
        if (reply.action == STUB_HANG)
            wait_for(connection->stub, connection->fd, POLLRDHUP, -1);
        else if (reply.action != STUB_DROP)
            answer(connection, &reply);
    }
    /* A child forked meanwhile may hold the socket too, so close() alone would not end it. */
    shutdown(connection->fd, SHUT_RDWR);
    close(connection->fd);
    buf_free(&bytes);
    free(connection);
    return NULL;
}

static void *accept_all(void *context)
{
    HttpStub *stub = context;
    while (wait_for(stub, stub->listener, POLLIN, -1)) {
        const int fd = accept4(stub->listener, NULL, NULL, SOCK_CLOEXEC);
        if (fd < 0)
            continue;
        Connection *connection = MEM_NEW(Connection);
        *connection = (Connection){stub, fd};
        pthread_t worker;
        if (pthread_create(&worker, NULL, serve, connection) != 0)
            abort();
        MEM_PUSH(stub->workers, stub->worker_count, stub->worker_capacity, worker);
    }
    return NULL;
}

HttpStub *http_stub_start(void)
{
    /* A proxy in the environment must not get the requests. */
    setenv("no_proxy", "*", true);
    HttpStub *stub = MEM_NEW(HttpStub);
    pthread_mutex_init(&stub->lock, NULL);
    http_stub_set_default(stub, (StubReply){.body = "ok"});

    struct sockaddr_in address = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    stub->listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    assert_int_equal(bind(stub->listener, (struct sockaddr *)&address, size), 0);
    assert_int_equal(listen(stub->listener, SOMAXCONN), 0);
    assert_int_equal(getsockname(stub->listener, (struct sockaddr *)&address, &size), 0);
    stub->port = ntohs(address.sin_port);
    stub->stopping = eventfd(0, EFD_CLOEXEC);
    assert_int_equal(pthread_create(&stub->acceptor, NULL, accept_all, stub), 0);
    return stub;
}

void http_stub_stop(HttpStub *stub)
{
    if (!stub)
        return;
    eventfd_write(stub->stopping, 1);
    pthread_join(stub->acceptor, NULL);
    for (size_t i = 0; i < stub->worker_count; i++)
        pthread_join(stub->workers[i], NULL);
    close(stub->listener);
    close(stub->stopping);
    pthread_mutex_destroy(&stub->lock);
    arena_free(&stub->arena);
    free(stub->requests);
    free(stub->replies);
    free(stub->workers);
    free(stub);
}

const char *http_stub_url(HttpStub *stub, const char *path)
{
    pthread_mutex_lock(&stub->lock);
    const char *url = arena_printf(&stub->arena, "http://127.0.0.1:%d%s", stub->port, path);
    pthread_mutex_unlock(&stub->lock);
    return url;
}

static StubReply copy_reply(HttpStub *stub, StubReply reply)
{
    if (reply.body && !reply.body_length)
        reply.body_length = strlen(reply.body);
    reply.body = arena_strndup(&stub->arena, reply.body ? reply.body : "", reply.body_length);
    reply.headers = arena_strdup(&stub->arena, reply.headers);
    return reply;
}

void http_stub_queue(HttpStub *stub, StubReply reply)
{
    pthread_mutex_lock(&stub->lock);
    MEM_PUSH(stub->replies, stub->reply_count, stub->reply_capacity, copy_reply(stub, reply));
    pthread_mutex_unlock(&stub->lock);
}

void http_stub_set_default(HttpStub *stub, StubReply reply)
{
    pthread_mutex_lock(&stub->lock);
    stub->usual = copy_reply(stub, reply);
    pthread_mutex_unlock(&stub->lock);
}

size_t http_stub_count(HttpStub *stub)
{
    pthread_mutex_lock(&stub->lock);
    const size_t count = stub->request_count;
    pthread_mutex_unlock(&stub->lock);
    return count;
}

const StubRequest *http_stub_request(HttpStub *stub, size_t position)
{
    assert_true(position < http_stub_count(stub));
    pthread_mutex_lock(&stub->lock);
    const StubRequest *request = stub->requests[position];
    pthread_mutex_unlock(&stub->lock);
    return request;
}
