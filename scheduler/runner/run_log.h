/* What a runner says on stderr as it works. */
#pragma once

#include "scheduler/run/run.h"

void journal_start(const Run *run);
void journal_try(const Try *try);
void journal_progress(const Try *try);
void journal_warn(const Try *try, const char *warning);

/* A line for each instance that is marked as changed and has come to an end or a pause. */
void journal_changes(const Run *run);
void journal_stall(const Run *run);

/* Of a run whose ready tasks all wait for their pools. */
void journal_pool(const Run *run);
void journal_end(const Run *run, Timestamp now);
