/*
 * The steps that the calls of db.h are made of, for code that drives COPY, pipelines or row-by-row
 * reading itself. After a PQsend... on db_handle(), pass its return value to db_sent(), and collect
 * the results with db_finish().
 */
#pragma once

#include "common/db/db.h"

/* Whether a statement may be sent: the connection is there and no stop was requested. */
bool db_ready(Db *db, Error *err);

/* Checks what a PQsend... or PQput... returned, and waits until its data has left. */
bool db_sent(Db *db, int status, Error *err);

/*
 * Asks the server to cancel the statement under way, whose results must still be read. If the
 * request is not taken within five seconds, or a shorter timeout, the connection is lost.
 */
void db_cancel(Db *db);

/* Waits until more input has been read. A stop request cancels the statement under way. */
bool db_wait(Db *db, Error *err);

/* PQgetResult() that does not block in libpq. `*result` may be an error, or NULL at the end. */
bool db_next_result(Db *db, PGresult **result, Error *err);

/* True unless `result` is an error, which it then describes. */
bool db_check_result(Db *db, const PGresult *result, Error *err);

/* Reads results to the end or to the start of a COPY, and returns the last, or the first error. */
PGresult *db_finish(Db *db, Error *err);

/* The name under which `sql` is prepared on this connection, which owns it. */
const char *db_prepare(Db *db, const char *sql, Error *err);
