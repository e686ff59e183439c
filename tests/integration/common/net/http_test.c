#include "common/base/stop.h"
#include "common/net/http.h"
#include "tests/support/http_stub.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

#include <pthread.h>
#include <signal.h>
#include <unistd.h>

#define STUB_TEST(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

static HttpStub *stub;
static HttpResponse response;
static Error err;

static int setup(void **state)
{
    sandbox_setup(state);
    stub = http_stub_start();
    return 0;
}

static int teardown(void **state)
{
    http_response_free(&response);
    http_stub_stop(stub);
    return sandbox_teardown(state);
}

static bool send_request(HttpRequest request)
{
    http_response_free(&response);
    request.url = request.url ? request.url : http_stub_url(stub, "/secret?a=1");
    return http_send(&request, &response, &err);
}

static void check_failure(HttpRequest request, ErrorKind kind, const char *message)
{
    assert_false(send_request(request));
    assert_contains(err.message, message);
    assert_int_equal(err.kind, kind);
    assert_lacks(err.message, "secret");
    assert_lacks(err.message, "127.0.0.1");
}

static void a_request_and_its_response_arrive_whole(void **state)
{
    (void)state;
    const char *headers[] = {"X-Key: k"};
    http_stub_queue(stub,
                    (StubReply){404, "no_service", "Link: <a>\r\netag:  \"v1\" \r\nlink: <b>\r\n"});
    assert_ok(send_request((HttpRequest){.body = "{}", .headers = {headers, 1}}), &err);
    assert_int_equal(response.status, 404);
    assert_string_equal(buf_text(&response.body), "no_service");
    assert_string_equal(http_header(&response, "ETag"), "\"v1\"");
    assert_null(http_header(&response, "ETa"));
    assert_string_equal(http_header(&response, "Link"), "<a>, <b>");
    assert_true(response.is_framed);

    const StubRequest *request = http_stub_request(stub, 0);
    assert_string_equal(request->method, "POST");
    assert_string_equal(request->target, "/secret?a=1");
    assert_string_equal(request->body, "{}");
    assert_contains(request->headers, "X-Key: k\r\nContent-Type: application/json");
}

static void a_folded_header_is_one_header(void **state)
{
    (void)state;
    http_stub_queue(stub, (StubReply){.headers = "Link: <a>;\r\n \t rel=next,\r\n\t<b>\r\n"
                                                 "ETag:\r\n \"v1\"\r\n"});
    assert_ok(send_request((HttpRequest){0}), &err);
    assert_string_equal(http_header(&response, "Link"), "<a>; rel=next, <b>");
    assert_string_equal(http_header(&response, "ETag"), "\"v1\"");
}

static void retry_after_is_read_as_seconds_or_a_date(void **state)
{
    (void)state;
    static const struct {
        const char *headers;
        Duration wait;
    } cases[] = {
        {"", -1},
        {"Retry-After: 30\r\n", 30 * SECOND},
        {"Retry-After: soon\r\n", -1},
        {"Retry-After: 99999999999999999999\r\n", DURATION_MAX},
        {"Retry-After: Mon, 09 Mar 2020 16:00:00 GMT\r\n", 0},
        {"Retry-After: Mon, 09 Mar 2020 16:02:00 GMT\r\nDate: Mon, 09 Mar 2020 16:00:00 GMT\r\n",
         2 * MINUTE},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        http_stub_queue(stub, (StubReply){429, .headers = cases[i].headers});
        assert_ok(send_request((HttpRequest){0}), &err);
        assert_int_equal(response.retry_after, cases[i].wait);
    }
}

static void failures_are_told_apart_and_never_name_the_url(void **state)
{
    (void)state;
    http_stub_queue(stub, (StubReply){.action = STUB_DROP});
    check_failure((HttpRequest){0}, ERROR_CONNECTION, "the request failed");
    http_stub_queue(stub, (StubReply){.body = "[1, 2]", .action = STUB_CUT});
    check_failure((HttpRequest){0}, ERROR_CONNECTION, "the response was cut off");
    check_failure((HttpRequest){.max_bytes = 1}, ERROR_FAILED, "larger than the limit of 1 B");
    const char *line = test_printf("X-Filler: %090000d\r\n", 1);
    http_stub_queue(stub, (StubReply){.headers = test_printf("%s%s%s", line, line, line)});
    check_failure((HttpRequest){0}, ERROR_FAILED, "headers are larger than the limit of 256 KiB");
    http_stub_set_default(stub, (StubReply){.action = STUB_HANG});
    check_failure((HttpRequest){.timeout = 50 * MILLISECOND}, ERROR_CONNECTION,
                  "did not answer within 50ms");
}

static void a_bad_url_or_header_is_a_usage_error(void **state)
{
    (void)state;
    const char *address = http_stub_url(stub, "/secret") + strlen("http://");
    const char *headers[] = {"X-Key: secret\r\nX-Other: 1"};
    check_failure((HttpRequest){address}, ERROR_USAGE, "the URL is not valid");
    check_failure((HttpRequest){test_printf("ftp://%s", address)}, ERROR_USAGE,
                  "the URL is not valid");
    check_failure((HttpRequest){.headers = {headers, 1}}, ERROR_USAGE, "header 1 of the request");
}

static bool save_little(const char *bytes, size_t length, void *saved, Error *failure)
{
    buf_add_bytes(saved, bytes, length);
    return ((Buf *)saved)->length < 3 || error_set(failure, ERROR_FAILED, "full");
}

static void only_a_good_body_goes_to_the_sink(void **state)
{
    (void)state;
    static const char gzipped[] =
        "\x1f\x8b\x08\0\0\0\0\0\0\x03\xcb\xcf\x06\0\x47\xdd\xdc\x79\x02\0\0\0";
    Buf saved = {0};
    const HttpRequest request = {.sink = save_little, .context = &saved};
    http_stub_queue(stub, (StubReply){503, "busy"});
    http_stub_queue(stub, (StubReply){200, gzipped, "Content-Encoding: gzip\r\n",
                                      .body_length = sizeof gzipped - 1});
    assert_ok(send_request(request), &err);
    assert_string_equal(buf_text(&response.body), "busy");
    assert_ok(send_request(request), &err);
    assert_string_equal(buf_text(&saved), "ok");
    check_failure(request, ERROR_FAILED, "full");
    buf_free(&saved);
}

static void headers_follow_a_redirect_only_within_the_origin(void **state)
{
    (void)state;
    HttpStub *other = http_stub_start();
    const char *headers[] = {"X-Key: k"};
    const HttpRequest request = {.headers = {headers, 1}, .follow_redirects = true};
    http_stub_queue(stub, (StubReply){302, "moved", "Location: b\r\n"});
    http_stub_queue(stub, (StubReply){307, .headers = test_printf("Location: %s\r\n",
                                                                  http_stub_url(other, "/c"))});
    assert_ok(send_request(request), &err);
    assert_string_equal(buf_text(&response.body), "ok");
    assert_string_equal(http_stub_request(stub, 1)->target, "/b");
    assert_contains(http_stub_request(stub, 1)->headers, "X-Key");
    assert_lacks(http_stub_request(other, 0)->headers, "X-Key");
    assert_string_equal(response.url, http_stub_url(other, "/c"));
    http_stub_stop(other);
}

static void a_redirect_to_a_file_or_in_a_circle_fails(void **state)
{
    (void)state;
    const HttpRequest request = {.follow_redirects = true};
    http_stub_queue(stub, (StubReply){302, .headers = "Location: file:///secret\r\n"});
    check_failure(request, ERROR_FAILED, "the server redirects to what is not an HTTP URL");
    http_stub_set_default(stub, (StubReply){301, .headers = "Location: /secret\r\n"});
    check_failure(request, ERROR_FAILED, "redirects more than 5 times");
    assert_ok(send_request((HttpRequest){0}), &err);
    assert_int_equal(response.status, 301);
}

/* Writes NAME.pem and NAME.key. The certificate is its own authority. */
static void make_certificate(const char *name, const char *subject)
{
    RUN_OK("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
           "-nodes", "-subj", test_printf("/CN=%s", name), "-addext",
           test_printf("subjectAltName=%s", subject), "-keyout", test_printf("%s.key", name),
           "-out", test_printf("%s.pem", name));
}

/* Serves the working folder under that certificate, and returns a request for the file "secret". */
static HttpRequest serve_https(const char *name)
{
    const Process *server = START("openssl", "s_server", "-WWW", "-accept", "127.0.0.1:0", "-cert",
                                  test_printf("%s.pem", name), "-key", test_printf("%s.key", name));
    const char *address = NULL;
    WAIT_FOR((address = strstr(sandbox_read(server->out_path), "127.0.0.1:")));
    return (HttpRequest){test_printf("https://%.*s/secret", (int)strcspn(address, "\n"), address)};
}

static void https_needs_a_trusted_certificate_for_the_host(void **state)
{
    (void)state;
    static const char untrusted[] = "the server's certificate is not trusted";
    sandbox_write("secret", "over TLS");
    make_certificate("right", "IP:127.0.0.1");
    make_certificate("other", "DNS:other.invalid");
    const HttpRequest request = serve_https("right");

    setenv("CURL_CA_BUNDLE", "right.pem", true);
    assert_ok(send_request(request), &err);
    assert_string_equal(buf_text(&response.body), "over TLS");
    assert_false(response.is_framed); /* this server just closes the connection */

    setenv("CURL_CA_BUNDLE", "other.pem", true);
    check_failure(request, ERROR_CONNECTION, untrusted);
    check_failure(serve_https("other"), ERROR_CONNECTION, untrusted);
    setenv("CURL_CA_BUNDLE", "missing.pem", true);
    check_failure(request, ERROR_CONNECTION, "cannot read the certificate authorities");
    unsetenv("CURL_CA_BUNDLE");
    assert_false(send_request(request));
    assert_contains(err.hint, "install ca-certificates");
}

static void a_proxy_that_refuses_is_named(void **state)
{
    (void)state;
    const HttpRequest request = {
        test_printf("https%s", http_stub_url(stub, "/secret") + strlen("http"))};
    unsetenv("no_proxy");
    setenv("https_proxy", http_stub_url(stub, ""), true);
    http_stub_queue(stub, (StubReply){407});
    check_failure(request, ERROR_CONNECTION, "the proxy answered 407");
    assert_string_equal(http_stub_request(stub, 0)->method, "CONNECT");
}

static void a_used_up_quota_says_how_long_to_wait(void **state)
{
    (void)state;
#define QUOTA(remaining, reset)                                                                    \
    "Date: Mon, 09 Mar 2020 16:00:00 GMT\r\nx-ratelimit-remaining: " remaining                     \
    "\r\nx-ratelimit-reset: " reset "\r\n"
    static const struct {
        StubReply reply;
        Duration wait;
    } cases[] = {
        {{403, .headers = QUOTA("0", "1583769690")}, 90 * SECOND},
        {{429, .headers = QUOTA("0", "30")}, 30 * SECOND},
        {{429, .headers = QUOTA("0", "30") "Retry-After: 5\r\n"}, 5 * SECOND},
        {{429, .headers = QUOTA("0", "1583769690000")}, -1},
        {{403, .headers = QUOTA("7", "1583769690")}, -1},
        {{200, .headers = QUOTA("0", "1583769690")}, -1},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        http_stub_queue(stub, cases[i].reply);
        assert_ok(send_request((HttpRequest){0}), &err);
        assert_int_equal(response.retry_after, cases[i].wait);
    }
}

static void links_are_resolved_as_a_browser_would(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"http://a.invalid/x/y", "z?f=a eq é", "http://a.invalid/x/z?f=a%20eq%20%C3%A9"},
        {"http://a.invalid/x/y#f/g", "z", "http://a.invalid/x/z"},
        {"http://u:p%40@a.invalid/x", "http://a.invalid/2", "http://u:p%40@a.invalid/2"},
        {"http://u:p@a.invalid/x", "http://v@a.invalid/2", "http://v@a.invalid/2"},
        {"http://u:p@a.invalid/x", "http://b.invalid/2", "http://b.invalid/2"},
        {"http://u:p@a.invalid/x", "//b.invalid/2", "http://b.invalid/2"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(arena_adopt(test_arena(), http_resolve(cases[i][0], cases[i][1], &err)),
                            cases[i][2]);
}

static void a_redirect_is_not_followed_sooner_than_it_asks(void **state)
{
    (void)state;
    const HttpRequest request = {.follow_redirects = true};
    http_stub_queue(stub, (StubReply){303, .headers = "Location: /b\r\nRetry-After: 0.1\r\n"});
    assert_ok(send_request(request), &err);
    assert_true(http_stub_request(stub, 1)->at - http_stub_request(stub, 0)->at >= SECOND / 10);
    http_stub_queue(stub, (StubReply){303, .headers = "Location: /b\r\nRetry-After: 3600\r\n"});
    check_failure(request, ERROR_CONNECTION, "redirects, but only after a wait of 1h");
    assert_int_equal(response.retry_after, HOUR);
}

static void media_types_are_asked_for_and_read(void **state)
{
    (void)state;
    http_stub_queue(stub,
                    (StubReply){.headers = "Content-Type: Text/CSV;Charset=\"KOI8-R\"; a=b\r\n"});
    assert_ok(send_request((HttpRequest){.preferred_type = "text/csv"}), &err);
    assert_contains(http_stub_request(stub, 0)->headers, "Accept: text/csv, */*;q=0.1\r\n");
    assert_string_equal(http_media_type(&response).text, "text/csv");
    assert_string_equal(http_charset(&response).text, "koi8-r");

    const char *headers[] = {"accept: a/b"};
    assert_ok(send_request((HttpRequest){.headers = {headers, 1}, .preferred_type = "text/csv"}),
              &err);
    assert_lacks(http_stub_request(stub, 1)->headers, "text/csv");
}

static void *stop_once_asked(void *unused)
{
    while (!http_stub_count(stub))
        usleep(1000);
    kill(getpid(), SIGTERM);
    return unused;
}

/* A stop cannot be taken back, so this test comes last. */
static void a_stop_request_ends_the_wait(void **state)
{
    (void)state;
    pthread_t stopper;
    stop_install();
    http_stub_queue(stub, (StubReply){.action = STUB_HANG});
    pthread_create(&stopper, NULL, stop_once_asked, NULL);
    check_failure((HttpRequest){.timeout = MINUTE}, ERROR_STOPPED, "stopped by SIGTERM");
    pthread_join(stopper, NULL);
    assert_ok(send_request((HttpRequest){.unstoppable = true}), &err);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        STUB_TEST(a_request_and_its_response_arrive_whole),
        STUB_TEST(a_folded_header_is_one_header),
        STUB_TEST(retry_after_is_read_as_seconds_or_a_date),
        STUB_TEST(failures_are_told_apart_and_never_name_the_url),
        STUB_TEST(only_a_good_body_goes_to_the_sink),
        STUB_TEST(headers_follow_a_redirect_only_within_the_origin),
        STUB_TEST(https_needs_a_trusted_certificate_for_the_host),
        STUB_TEST(a_used_up_quota_says_how_long_to_wait),
        STUB_TEST(links_are_resolved_as_a_browser_would),
        STUB_TEST(a_redirect_is_not_followed_sooner_than_it_asks),
        STUB_TEST(media_types_are_asked_for_and_read),
        STUB_TEST(a_bad_url_or_header_is_a_usage_error),
        STUB_TEST(a_redirect_to_a_file_or_in_a_circle_fails),
        STUB_TEST(a_proxy_that_refuses_is_named),
        STUB_TEST(a_stop_request_ends_the_wait),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
