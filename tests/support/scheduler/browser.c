#include "tests/support/scheduler/browser.h"

#include "common/base/file.h"
#include "tests/support/sandbox.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

/* Chromium reads commands from descriptor 3, and answers on 4. Each message ends in a NUL. */
#define COMMAND                                                                                    \
    "exec chromium --headless --remote-debugging-pipe --user-data-dir=chromium --disable-gpu"      \
    " --disable-quic --no-first-run --disable-background-networking --disable-component-update"    \
    " --disable-sync --host-resolver-rules='MAP * ~NOTFOUND' $1 about:blank 3<commands 4>replies"

static struct {
    Process *process;
    int commands, replies;
    Buf unread;
    json_int_t last_id;
    const char *session;
    size_t loads;
} browser;

static json_t *read_message(void)
{
    while (strlen(buf_text(&browser.unread)) == browser.unread.length) {
        struct pollfd input = {browser.replies, POLLIN};
        WAIT_FOR(poll(&input, 1, 100) > 0 || process_has_ended(browser.process));
        if (!input.revents)
            fail_msg("Chromium has ended: %s", browser.process->err);
        char chunk[64 * 1024];
        const ssize_t got = read(browser.replies, chunk, sizeof chunk);
        assert_true(got > 0);
        buf_add_bytes(&browser.unread, chunk, (size_t)got);
    }
    const char *text = test_printf("%s", browser.unread.data);
    buf_consume(&browser.unread, strlen(text) + 1);

    /* Whatever a test looks at, the page must raise no error and ask nothing of a network. */
    if (strstr(text, "\"Runtime.exceptionThrown\"") || strstr(text, "\"Log.entryAdded\"") ||
        (strstr(text, "\"Network.requestWillBeSent\"") && !strstr(text, "\"url\":\"file://")))
        fail_msg("%s", text);
    browser.loads += strstr(text, "\"Page.loadEventFired\"") != NULL;
    return json_loads(text, 0, NULL);
}

/* Releases `params`. Returns the result's member `key` as text, or that member's "value". */
static const char *call(const char *method, json_t *params, const char *key)
{
    json_t *request = json_pack("{sI ss so* ss*}", "id", ++browser.last_id, "method", method,
                                "params", params, "sessionId", browser.session);
    const char *text = arena_adopt(test_arena(), json_dumps(request, JSON_COMPACT));
    json_decref(request);
    assert_true(file_write_all(browser.commands, text, strlen(text) + 1));

    json_t *reply = NULL;
    while (json_integer_value(json_object_get(reply, "id")) != browser.last_id) {
        json_decref(reply);
        reply = read_message();
    }
    const json_t *result = json_object_get(reply, "result");
    if (!result || json_object_get(result, "exceptionDetails"))
        fail_msg("%s gave %s", text, json_dumps(reply, 0));
    const json_t *member = key ? json_object_get(result, key) : NULL;
    if (json_is_object(member))
        member = json_object_get(member, "value");
    const char *value = json_is_string(member)
                            ? arena_strdup(test_arena(), json_string_value(member))
                            : arena_adopt(test_arena(), json_dumps(member, JSON_ENCODE_ANY));
    json_decref(reply);
    return value ? value : "";
}

/* The pipe is opened for reading and writing, so that opening it waits for nobody. */
static int make_pipe(const char *name)
{
    assert_int_equal(mkfifo(name, 0600), 0);
    return open(name, O_RDWR | O_CLOEXEC);
}

void browser_start(void)
{
    if (RUN("sh", "-c", "command -v chromium")->status != 0)
        fail_msg("chromium is not on the PATH; install it, or let \"./dev test\" do so");
    buf_free(&browser.unread);
    browser.session = NULL;
    browser.commands = make_pipe("commands");
    browser.replies = make_pipe("replies");
    /* Chromium refuses to run as root with its sandbox on. */
    browser.process = START("sh", "-c", COMMAND, "sh", geteuid() == 0 ? "--no-sandbox" : "");

    const char *target =
        call("Target.createTarget", json_pack("{ss}", "url", "about:blank"), "targetId");
    browser.session = call("Target.attachToTarget",
                           json_pack("{ss sb}", "targetId", target, "flatten", true), "sessionId");
    static const char *const domains[] = {"Page", "Runtime", "Log", "Network"};
    for (size_t i = 0; i < ARRAY_LEN(domains); i++)
        call(test_printf("%s.enable", domains[i]), NULL, NULL);
    call("Emulation.setFocusEmulationEnabled", json_pack("{sb}", "enabled", true), NULL);
    browser_emulate(1280, 800, false);
}

void browser_stop(void)
{
    /* Chromium exits when its pipe of commands is closed. */
    close(browser.commands);
    process_wait(browser.process);
    close(browser.replies);
    buf_free(&browser.unread);
}

const char *browser_eval(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    const char *code = arena_vprintf(test_arena(), format, args);
    va_end(args);
    return call(
        "Runtime.evaluate",
        json_pack("{ss sb sb}", "expression", code, "returnByValue", true, "awaitPromise", true),
        "result");
}

static void await_drawing(void)
{
    browser_eval("new Promise((done) => setTimeout(() =>"
                 " requestAnimationFrame(() => setTimeout(done))))");
}

void browser_open(const char *path)
{
    /* A change in the fragment alone would load nothing. */
    const int length = (int)strcspn(path, "#");
    const char *url =
        test_printf("file://%s?%lld%s", sandbox_path(test_printf("%.*s", length, path)),
                    browser.last_id, path + length);
    await_drawing();
    const size_t before = browser.loads;
    call("Page.navigate", json_pack("{ss}", "url", url), NULL);
    while (browser.loads == before)
        json_decref(read_message());
    await_drawing();
}

void browser_emulate(int width, int height, bool is_dark)
{
    call("Emulation.setDeviceMetricsOverride",
         json_pack("{si si si sb}", "width", width, "height", height, "deviceScaleFactor", 1,
                   "mobile", width < 500),
         NULL);
    call("Emulation.setEmulatedMedia",
         json_pack("{s[{ss ss}]}", "features", "name", "prefers-color-scheme", "value",
                   is_dark ? "dark" : "light"),
         NULL);
    await_drawing();
}

const char *browser_text(const char *selector)
{
    return browser_eval("[...document.querySelectorAll(`%s`)].filter((e) => e.checkVisibility())"
                        ".map((e) => (e.innerText ?? e.textContent).replace(/\\s+/g, ' ').trim())"
                        ".join('|')",
                        selector);
}

void browser_press(const char *key)
{
    const bool is_enter = text_equal(key, "Enter");
    const char *text = is_enter ? "\r" : strlen(key) == 1 ? key : "";
    const int code = is_enter ? '\r' : text_equal(key, "Tab") ? '\t' : 0;
    static const char *const types[] = {"keyDown", "keyUp"};
    for (size_t i = 0; i < ARRAY_LEN(types); i++)
        call("Input.dispatchKeyEvent",
             json_pack("{ss ss ss si}", "type", types[i], "key", key, "text", text,
                       "windowsVirtualKeyCode", code),
             NULL);
    await_drawing();
}

void browser_click(const char *selector)
{
    browser_eval("document.querySelector(`%s`).scrollIntoView({block: 'center'});"
                 "var box = document.querySelector(`%s`).getBoundingClientRect()",
                 selector, selector);
    const double x = strtod(browser_eval("box.x + box.width / 2"), NULL);
    const double y = strtod(browser_eval("box.y + box.height / 2"), NULL);
    static const char *const types[] = {"mousePressed", "mouseReleased"};
    for (size_t i = 0; i < ARRAY_LEN(types); i++)
        call("Input.dispatchMouseEvent",
             json_pack("{ss sf sf ss si}", "type", types[i], "x", x, "y", y, "button", "left",
                       "clickCount", 1),
             NULL);
    await_drawing();
}
