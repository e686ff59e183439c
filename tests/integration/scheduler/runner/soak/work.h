/* The soak's work: random DAGs, whose tasks are task.sh and the function work() of schema.sql. */
#pragma once

#include "tests/support/test.h"

#include <sys/types.h>

/* Writes one more DAG, which is due at once, and notes in the soak's tables what it should do. */
void work_add_dag(Random *random);

/* Counts the runs that have been asked for and have not succeeded yet. */
int64_t work_count_unfinished(void);

/* Counts those of them that the runner with this process id holds. */
int64_t work_count_held(pid_t runner);

/* Removes the DAGs, with their runs and their logs. They must all have ended. */
void work_clear(void);
