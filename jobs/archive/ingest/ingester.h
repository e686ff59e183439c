/* Archiving inputs of one response, in bounded chunks. What ingest and fetch have in common. */
#pragma once

#include "jobs/archive/ingest/input_table.h"

typedef struct Intake Intake;

/* Refuses a response whose tables cannot be written safely. Call it before the first write. */
bool intake_check_tables(Job *job, Shards layout, const Response *response, Error *err);

/* A job has at most one open at a time. */
Intake *intake_open(Job *job, Shards layout, const Response *response, Error *err);

/* Reads and checks all of `input`, and archives nothing. Its name is borrowed until it is applied.
 */
bool intake_load(Intake *intake, const Input *input, StageCounts *counts, Error *err);

/*
 * Judges the declared paths that have matched in no input so far, though other data stood in their
 * place. One whose field has never had a value is probably misspelt, and is ERROR_FAILED unless
 * `force` is set. Any other draws a warning.
 */
bool intake_check_paths(const Intake *intake, bool force, Error *err);

/* Archives what was loaded last. A transaction ends only between two retrieval times. */
bool intake_apply(Intake *intake, Error *err);

/* Whether it failed while writing, and can only be closed. After a bad input it can go on. */
bool intake_is_broken(const Intake *intake);

/* Adds what was done to the job's tally, which must have been started. NULL is allowed. */
void intake_close(Intake *intake);
