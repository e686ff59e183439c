/* What the tests on several hosts share: a server that all can reach, and a task to watch. */
#pragma once

#include "tests/cluster/hosts.h"
#include "tests/support/server.h"

/* A SERVER_TEST whose ROTA_DATABASE_URL works on every host. */
#define SITE_TEST(test) cmocka_unit_test_setup_teardown(test, site_setup, server_teardown)
int site_setup(void **state);

/* Short enough to wait out, and long enough for a loaded machine to keep. */
#define SHORT_LEASE "lease_timeout: 4s\n"

/*
 * Writes the DAG "watched", whose task "work" has one retry and the further `keys`. A try holds a
 * lock and adds a line to the file "events": its number, or "overlap" if an earlier one still
 * lives. The first goes on until the file "finish" exists, and ignores SIGTERM.
 */
void watched_write(const char *keys);
const char *watched_events(void);
bool watched_is_alive(void);

/* Asserts that the first try failed and was dead before the second began, which succeeded. */
void watched_assert_retried(void);

/* Waits until every runner's lease has run out. */
void site_outwait_leases(void);

/* Returns each try's number, host, state and cause, in order. */
const char *site_tries(void);

/* Returns true if the scheduler has made its tables and the query gives `expected`. */
bool site_shows(const char *query, const char *expected);
