/*
 * A benchmark is a cmocka program too: its assertions check that both sides gave the same result,
 * and its figures go to stdout. A missed target is reported, and fails nothing.
 */
#pragma once

#include "tests/support/server.h"

/* Makes the server durable and gives it 2 GB of buffers. Takes a pattern, as test_select() does. */
void bench_init(int argc, char **argv);

/* Returns `usual` times ROTA_TEST_SCALE, which defaults to 1. */
int64_t bench_scaled(int64_t usual);

/* Returns the median, and sorts `values` on the way. */
double bench_median(double *values, size_t count);

/* Returns the seconds that the statements take on server_db(). */
double bench_time_sql(const char *sql);

void bench_report(const char *what, const char *format, ...) PRINTF_LIKE(2, 3);

/* Returns "met" or "MISSED". */
const char *bench_verdict(bool met);
