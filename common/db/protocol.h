/*
 * The steps that the calls of db.h are made of, for code that drives COPY, pipelines or row-by-row
 * reading itself. After a PQsend... on db_handle(), pass its return value to db_sent(), and collect
 * the results with db_finish().
 */
#pragma once

#include "common/db/db.h"

/* Checks that a statement may be sent: the connection is open and no stop was requested. */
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

/*
 * Works like PQgetResult(), but heeds timeouts and stop requests. `*result` may be an error, and is
 * NULL after the last one.
 */
bool db_next_result(Db *db, PGresult **result, Error *err);

/* Fails if `result` is an error, with the server's message and SQLSTATE. */
bool db_check_result(Db *db, const PGresult *result, Error *err);

/* Reads results to the end or to the start of a COPY, and returns the last, or the first error. */
PGresult *db_finish(Db *db, Error *err);

/* Prepares `sql` unless it has been, and returns its name, which the connection owns. */
const char *db_prepare(Db *db, const char *sql, Error *err);
