/* Loads DAGs from text, for the tests of the loader. What is returned lives in test_arena(). */
#pragma once

#include "scheduler/dag/load.h"
#include "tests/support/test.h"

#define ONE_TASK "tasks: {a: }\n"

/* Declares the secrets "token" and "ops", the connection "warehouse" and the pool "writes". */
extern const Settings loading_settings;

/* Loads the text as the file /dags/x.yaml, under those settings. */
DagFile load_yaml(const char *yaml);

/* Does the same and returns the first DAG. The test fails if the text does not load. */
const Dag *dag_of(const char *yaml);
