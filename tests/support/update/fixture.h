/* The table that most tests of rota-update use: t(id, a, b, note), where b should be 2 * a. */
#pragma once

#include "tests/support/server.h"

#define START_DOUBLING(...) START("rota-update", "--table", "t", "--set", "b=a*2", __VA_ARGS__)

/* Each takes a table and further flags. UPDATED and REFUSAL wait, and demand exit 0 and 2. */
#define UPDATE(...) START("rota-update", "--json", "--table", __VA_ARGS__)
#define UPDATED(...) process_count(assert_exit(UPDATE(__VA_ARGS__), 0), "updated")
#define REFUSAL(...) (assert_exit(UPDATE(__VA_ARGS__), 2)->err)

/* Rows 1 to `rows`, with a = id and b NULL, about 30 to a page. */
void fixture_make_table(int rows);
int64_t fixture_stale_rows(void);

/* A new connection on which a transaction has begun and run `sql`. */
Db *fixture_begin(const char *sql);

/* "process N", as messages name the connection. */
const char *fixture_process_name(Db *db);
