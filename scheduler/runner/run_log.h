/* What a runner says on stderr as it works. */
#pragma once

#include "scheduler/run/run.h"

void run_log_start(const Run *run);
void run_log_try(const Try *try);
void run_log_progress(const Try *try);
void run_log_warn(const Try *try, const char *warning);

/* A line for each instance that is marked as changed and has come to an end or a pause. */
void run_log_changes(const Run *run);
void run_log_stall(const Run *run);

/* Of a run whose ready tasks all wait for their pools. */
void run_log_pool(const Run *run);
void run_log_end(const Run *run, Timestamp now);
