/*
 * Starts and ends a COPY statement, in either direction. Only in.c and out.c include this; jobs use
 * copy.h.
 */
#pragma once

#include "jobs/kit/copy.h"

/* The signature, then two zero words: no flags and no extension. */
static const char binary_header[19] = "PGCOPY\n\377\r\n";
static const char binary_trailer[2] = {'\xff', '\xff'};

/* The binary format counts time from 2000-01-01. */
#define SERVER_EPOCH (10957 * DAY)

/* Runs `sql`, which must be a COPY in that direction. */
bool copy_statement_start(Db *db, const char *sql, ExecStatusType direction, bool *binary,
                          int *columns, Error *err);

/*
 * Reads the statement's outcome. With `with_context`, an error starts with the server's context
 * line, which is the only place that says which row it refused.
 */
bool copy_statement_finish(Db *db, bool with_context, int64_t *rows, Error *err);
