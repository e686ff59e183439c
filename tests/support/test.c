#include "tests/support/test.h"

#include <stdio.h>
#include <unistd.h>

static Arena arena;

Arena *test_arena(void)
{
    return &arena;
}

char *test_printf(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    char *text = arena_vprintf(&arena, format, args);
    va_end(args);
    return text;
}

Timestamp test_time(const char *text)
{
    Error err;
    Timestamp time = 0;
    assert_ok(timestamp_parse(text, &time, &err), &err);
    return time;
}

void test_select(int argc, char **argv)
{
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
}

uint64_t random_next(Random *random)
{
    /* SplitMix64. */
    uint64_t mixed = random->state += 0x9e3779b97f4a7c15U;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9U;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111ebU;
    return mixed ^ (mixed >> 31);
}

int64_t random_between(Random *random, int64_t low, int64_t high)
{
    return low + (int64_t)(random_next(random) % (uint64_t)(high - low + 1));
}

double random_fraction(Random *random)
{
    return (double)(random_next(random) >> 11) * 0x1p-53;
}

void test_check_contains(const char *text, const char *part, bool wanted, const char *file,
                         int line)
{
    if (text && (strstr(text, part) != NULL) == wanted)
        return;
    print_error("expected %s \"%s\" in:\n", wanted ? "to find" : "not to find", part);
    fprintf(stderr, "%.4000s\n", text ? text : "(nothing)");
    _fail(file, line);
}

void test_check_near(double actual, double expected, double tolerance, const char *file, int line)
{
    if (fabs(actual - expected) <= tolerance)
        return;
    print_error("%.17g is not within %g of %.17g\n", actual, tolerance, expected);
    _fail(file, line);
}

void test_check_ok(bool ok, const Error *err, const char *file, int line)
{
    if (ok)
        return;
    print_error("%s\n", err->message);
    _fail(file, line);
}

void test_keep_waiting(Duration since, const char *condition, const char *file, int line)
{
    const Duration waited = clock_monotonic() - since;
    if (waited > MINUTE) {
        print_error("gave up waiting for %s\n", condition);
        _fail(file, line);
    }
    usleep((useconds_t)MIN(MILLISECOND + waited / 10, 50 * MILLISECOND));
}
