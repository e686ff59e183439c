/* Helps a test to write DAGs and to see what became of them. In a task, ~ is the sandbox. */
#pragma once

#include "tests/support/server.h"

/*
 * This is quicker than SERVER_TEST, for a test that changes nothing outside schema rota and leaves
 * no process running. Such tests share a database, and each starts without that schema.
 */
#define SCHEMA_TEST(test) cmocka_unit_test_setup_teardown(test, schema_setup, server_teardown)
int schema_setup(void **state);

/* Keys that make a DAG due for the first three days of 2026. */
#define THREE_DAYS                                                                                 \
    "schedule: '@daily'\nstart_date: 2026-01-01\nend_date: 2026-01-03\ncatchup: true\n"

/* A shell command that waits until the test has called open_gate(name). */
#define GATE(name) "until [ -e ~/" name " ]; do sleep 0.01; done"

/*
 * Writes dags/NAME.yaml from a printf format. The DAG's tasks can call two scripts:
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

/* Returns text such as "a=success b[0]=failed", in the DAG's order, or "" if there is no run. */
const char *task_states(int64_t run_id);

/* Returns the state of every run, oldest first, such as "success failed". */
const char *run_states(void);

/* Creates the schema, so that it can be queried before any runner has got that far. */
void create_schema(void);

size_t count_in_text(const char *text, const char *part);
