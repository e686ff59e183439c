/*
 * The keys of a DAG file. These tables drive the loader, `rota schema` and the importer. A key with
 * a plain value needs only a member in dag.h and a row in keys.c.
 */
#pragma once

#include "common/config/fields.h"
#include "scheduler/dag/dag.h"

typedef enum {
    WEIGHT_DOWNSTREAM,
    WEIGHT_UPSTREAM,
    WEIGHT_ABSOLUTE,
} WeightRule;

/*
 * A DAG and a task as they are written. Plain values go straight into the Dag or Task. The other
 * keys are kept as YAML nodes, for the loader to read.
 */
typedef struct {
    Dag dag;
    const YamlNode *schedule, *timezone, *start_date, *end_date;
    const YamlNode *matrix, *params, *notify, *webhook;
    const YamlNode *default_args, *tasks;
} WrittenDag;

typedef struct {
    Task task;
    const YamlNode *action; /* the value of the key that gives the task its kind */
    const YamlNode *parameters, *env, *cwd;
    const YamlNode *dependencies, *for_each, *connection, *pool, *outlets;
    int64_t priority_weight;
    WeightRule weight_rule;
} WrittenTask;

extern const Field keys_of_dag[];
extern const Field keys_of_task[];

/* The keys that default_args may hold, which are the last rows of keys_of_task. */
extern const Field *const keys_of_default_args;

/*
 * Reports the unknown keys in `map` that are misplaced or come from another tool, and says what to
 * write instead. Call it before fields_read(), whose vaguer report of the same key is then dropped.
 */
void keys_report_foreign(const Field *fields, const YamlNode *map, Problems *problems);
