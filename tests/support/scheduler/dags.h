/* Writing DAGs in a test, and seeing what became of them. To their tasks, ~ is the sandbox. */
#pragma once

#include "tests/support/server.h"

/* Shell that waits until the test has called open_gate(name). */
#define GATE(name) "until [ -e ~/" name " ]; do sleep 0.01; done"

/*
 * `format` is printf's. The DAG's tasks can call two scripts:
 *
 *     ~/gate NAME      waits until the test has called open_gate(NAME)
 *     ~/detach NAME    leaves a process in a session of its own, with its id in the file NAME
 */
void write_dag(const char *name, const char *format, ...) PRINTF_LIKE(2, 3);
void open_gate(const char *name);

/* Waits until the file holds a line, and reads a process id from it. */
pid_t await_pid(const char *file);
bool is_alive(pid_t pid);

/* These find at most `limit` process ids, and return how many. */
size_t find_children(pid_t parent, const char *name, pid_t *found, size_t limit);
size_t find_supervisors(pid_t runner, pid_t *found, size_t limit);

/* "a=success b=failed", in the DAG's order; an item is "b[0]". "" before the run is stored. */
const char *task_states(int64_t run_id);

/* Of every run, oldest first: "success failed". */
const char *run_states(void);

/* Creates the schema, so that it can be queried before any runner has got that far. */
void create_schema(void);

size_t count_in_text(const char *text, const char *part);
