#include "tests/support/bench.h"

#include <stdio.h>

void bench_init(int argc, char **argv)
{
    test_select(argc, argv);
    server_configure("shared_buffers = 2GB\nmax_wal_size = 16GB\ncheckpoint_timeout = 1h\n"
                     "autovacuum = off\n");
}

int64_t bench_scaled(int64_t usual)
{
    const char *text = getenv("ROTA_TEST_SCALE");
    double scale = 1;
    assert_true(!text || text_parse_number(text, &scale));
    return MAX(llround((double)usual * scale), 1);
}

static int compare_doubles(const void *left, const void *right)
{
    const double a = *(const double *)left;
    const double b = *(const double *)right;
    return (a > b) - (a < b);
}

double bench_median(double *values, size_t count)
{
    qsort(values, count, sizeof *values, compare_doubles);
    return (values[count / 2] + values[(count - 1) / 2]) / 2;
}

double bench_time_sql(const char *sql)
{
    const Duration started = clock_monotonic();
    sql_exec("%s", sql);
    return duration_seconds(clock_monotonic() - started);
}

void bench_report(const char *what, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    printf("  %-46s %s\n", what, arena_vprintf(test_arena(), format, args));
    va_end(args);
    fflush(stdout);
}

const char *bench_verdict(bool met)
{
    return met ? "met" : "MISSED";
}
