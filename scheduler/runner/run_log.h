/* The lines that a runner prints on stderr as it works. The tasks' own logs are in exec/. */
#pragma once

#include "scheduler/run/run.h"

void run_log_start(const Run *run);
void run_log_try(const Try *try);
void run_log_adoption(const Try *try);
void run_log_progress(const Try *try);
void run_log_warn(const Try *try, const char *warning);

/* Prints a line for each changed instance that has ended, or now waits to be tried again. */
void run_log_changes(const Run *run);

/* These say that depends_on_past holds the run back, and which pools its tasks wait for. */
void run_log_stall(const Run *run);
void run_log_pool(const Run *run);

void run_log_end(const Run *run, Timestamp now);
