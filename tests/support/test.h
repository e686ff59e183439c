/* What every test includes: cmocka, and a few more ways to assert. */
#pragma once

#include "common/base/arena.h"
#include "common/text/timestamp.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <math.h>
#include <string.h>

#define assert_contains(text, part) test_check_contains((text), (part), true, __FILE__, __LINE__)
#define assert_lacks(text, part) test_check_contains((text), (part), false, __FILE__, __LINE__)
#define assert_near(actual, expected, tolerance)                                                   \
    test_check_near((actual), (expected), (tolerance), __FILE__, __LINE__)

/* Asserts that `call` is neither false nor NULL, and otherwise shows the message in `err`. */
#define assert_ok(call, err) test_check_ok((call), (err), __FILE__, __LINE__)

/* Evaluates `condition` until it holds, and fails the test if it has not after a minute. */
#define WAIT_FOR(condition)                                                                        \
    for (const Duration waiting_since = clock_monotonic(); !(condition);)                          \
    test_keep_waiting(waiting_since, #condition, __FILE__, __LINE__)

/* A seeded generator, so that a failure can be repeated. */
typedef struct {
    uint64_t state;
} Random;

uint64_t random_next(Random *random);
int64_t random_between(Random *random, int64_t low, int64_t high); /* both included */
double random_fraction(Random *random);                            /* from 0, below 1 */

/* These return memory that lasts until the sandbox is removed, or else until the program ends. */
Arena *test_arena(void);
char *test_printf(const char *format, ...) PRINTF_LIKE(1, 2);

/* Parses an RFC 3339 time, which is in UTC unless it has an offset. */
Timestamp test_time(const char *text);

/* Runs only the tests that match the pattern in argv[1], if there is one. */
void test_select(int argc, char **argv);

/* These implement the macros above. */
void test_check_contains(const char *text, const char *part, bool wanted, const char *file,
                         int line);
void test_check_near(double actual, double expected, double tolerance, const char *file, int line);
void test_check_ok(bool ok, const Error *err, const char *file, int line);
void test_keep_waiting(Duration since, const char *condition, const char *file, int line);
