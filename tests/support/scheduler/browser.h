/* Controls a headless Chromium through its debugging pipe. It opens only files in the sandbox. */
#pragma once

#include "tests/support/process.h"

/* Fails the test if Chromium is not installed. The sandbox's teardown ends one that is left. */
void browser_start(void);
void browser_stop(void);

/* Loads the file afresh. `path` may end in a fragment, such as "#dag=orders". */
void browser_open(const char *path);
void browser_emulate(int width, int height, bool is_dark);

/* Runs JavaScript, waits if it gives a promise, and returns its value as text. */
const char *browser_eval(const char *format, ...) PRINTF_LIKE(1, 2);

/* Returns the visible text of the matching elements, joined by "|", with white space collapsed. */
const char *browser_text(const char *selector);

/* These return once the page has drawn the result. Keys are named as in KeyboardEvent.key. */
void browser_press(const char *key);
void browser_click(const char *selector);

#define assert_shows(selector, expected) assert_string_equal(browser_text(selector), (expected))
