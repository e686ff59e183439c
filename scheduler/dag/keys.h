/* The keys of a DAG file. These tables drive the loader and `rota schema` alike. */
#pragma once

#include "common/config/fields.h"
#include "scheduler/dag/dag.h"

typedef enum {
    WEIGHT_DOWNSTREAM,
    WEIGHT_UPSTREAM,
    WEIGHT_ABSOLUTE,
} WeightRule;

/* A DAG and a task as written: the plain values in place, and the keys that take more reading. */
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

/* The end of keys_of_task: those that default_args may hold. */
extern const Field *const keys_of_default_args;

/*
 * Reports each key of `map` that `fields` lacks but that people bring from elsewhere, with our word
 * for it. Call it before fields_read(), whose vaguer report of the same key is then dropped.
 */
void keys_report_foreign(const Field *fields, const YamlNode *map, Problems *problems);
