/* A run whose first task goes on until the test lets it end, to see what it survives. */
#pragma once

#include "tests/support/scheduler/dags.h"

/* Writes the DAG "d". The task "work" has no retries, and `keys` are further keys for it. */
void long_task_write(const char *keys);

/* Triggers that DAG and starts `rota COMMAND`. Returns once "work" is running. */
Process *long_task_start(const char *command);

/* Lets "work" end. Then checks that it ran once, and that its log and its output are whole. */
void long_task_finish(void);

/* Kills the runner with SIGKILL, and waits until it has gone. */
void crash(Process *runner);

/* Waits until the process has printed `text` on stderr. */
#define WAIT_TO_HEAR(process, text) WAIT_FOR(strstr(sandbox_read((process)->err_path), (text)))
