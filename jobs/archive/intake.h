/* Archiving inputs of one response, in bounded chunks. What ingest and fetch have in common. */
#pragma once

#include "jobs/archive/intake/stage.h"

typedef struct Intake Intake;

/* A job has at most one open at a time. */
Intake *intake_open(Job *job, Shards layout, const Response *response, Error *err);

/*
 * Checks all of `input`, and only then applies it. A transaction ends only between two retrieval
 * times. `records`, unless NULL, gets the number that the input held.
 */
bool intake_run(Intake *intake, const Input *input, int64_t *records, Error *err);

/* Whether it failed while writing, and can only be closed. After a bad input it can go on. */
bool intake_is_broken(const Intake *intake);

/* Adds what was done to the job's tally, which must have been started. NULL is allowed. */
void intake_close(Intake *intake);
