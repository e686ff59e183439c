/*
 * A real PostgreSQL for the test program, started on first use. Each SERVER_TEST gets a sandbox and
 * an empty database of its own, named in ROTA_DATABASE_URL.
 */
#pragma once

#include "common/db/cluster.h"
#include "common/db/db.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

#define SERVER_TEST(test) cmocka_unit_test_setup_teardown(test, server_setup, server_teardown)

/* This is quicker, for tests that leave nothing behind that matters: they all share a database. */
#define SHARED_SERVER_TEST(test)                                                                   \
    cmocka_unit_test_setup_teardown(test, server_setup_shared, server_teardown)

int server_setup(void **state);
int server_setup_shared(void **state);
int server_teardown(void **state);

/*
 * Adds lines to postgresql.conf; call it before the server's first use. It also turns fsync on,
 * which is otherwise off, since that loses nothing when only processes crash.
 */
void server_configure(const char *settings);

const Cluster *server_cluster(void);
const char *server_url(void);
int server_version(void); /* the major one, such as 15 */

/* Makes a further empty database and returns its URL. */
const char *server_new_database(void);

/* server_db() is the connection that the sql_ functions use. Teardown closes all of them. */
Db *server_db(void);
Db *server_connect(const char *url);

/*
 * Makes a role that is no superuser but may create schemas in the test's database, and whose
 * defaults are all unusual. Names it in ROTA_DATABASE_URL, and returns that URL.
 */
const char *server_use_odd_role(const char *name, const char *search_path);

/* Counts the sessions in the test's database that are waiting for a lock. */
int64_t server_lock_waiters(void);

/* server_start() waits until the server is ready, and reconnects server_db(). */
void server_stop(void);
void server_crash(void);
void server_start(void);

/* These run any number of statements, and an error fails the test. Write % as %%. */
void sql_exec(const char *format, ...) PRINTF_LIKE(1, 2);
void sql_exec_on(Db *db, const char *format, ...) PRINTF_LIKE(2, 3);

/* For a statement that may block: sql_send() returns at once, and sql_finish() demands success. */
void sql_send(Db *db, const char *sql);
void sql_finish(Db *db);

/*
 * These return the rows as lines, with "|" between cells and NULL as "NULL". The text lasts until
 * the end of the test.
 */
const char *sql_text(const char *format, ...) PRINTF_LIKE(1, 2);
const char *sql_text_on(Db *db, const char *format, ...) PRINTF_LIKE(2, 3);
int64_t sql_int(const char *format, ...) PRINTF_LIKE(1, 2);
double sql_double(const char *format, ...) PRINTF_LIKE(1, 2);

#define assert_sql(query, expected) assert_string_equal(sql_text("%s", (query)), (expected))
