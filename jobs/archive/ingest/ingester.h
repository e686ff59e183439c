/*
 * Archives the files or replies of one response, for ingest and fetch alike. An input is first
 * loaded, which checks all of it, and then applied. Memory stays bounded whatever its size.
 */
#pragma once

#include "jobs/archive/ingest/input_table.h"

typedef struct Ingester Ingester;

/* Refuses a response whose tables cannot be written safely. Call it before the first write. */
bool ingester_check_tables(Job *job, Shards layout, const Response *response, Error *err);

/* Creates temporary tables and a second connection. A job may have only one ingester open. */
Ingester *ingester_open(Job *job, Shards layout, const Response *response, Error *err);

/* Reads and checks all of `input`, and archives nothing. Its name is borrowed until it is applied.
 */
bool ingester_load(Ingester *ingester, const IngestInput *input, InputCounts *counts, Error *err);

/*
 * Judges the declared paths that have matched in no input so far, though other data stood in their
 * place. One whose field has never had a value is probably misspelt, and is ERROR_FAILED unless
 * `force` is set. Any other draws a warning.
 */
bool ingester_check_paths(const Ingester *ingester, bool force, Error *err);

/* Archives what was loaded last. A transaction ends only between two retrieval times. */
bool ingester_apply(Ingester *ingester, Error *err);

/* Returns true after a failure to write, when it can only be closed. A bad input does no harm. */
bool ingester_is_broken(const Ingester *ingester);

/* Adds what was done to the job's counts, after ingest_counts_start(). NULL is allowed. */
void ingester_close(Ingester *ingester);
