/* The DAGs with their recent runs, as `rota status` and the report list them. */
#pragma once

#include "scheduler/ops/status.h"
#include "scheduler/store/history.h"

typedef struct {
    Catalog catalog;          /* The caller frees it, whatever the outcome. */
    const char *folder_error; /* Why the DAG folder could not be read, or NULL. */
    const DagRecord *dags;    /* In order of name. */
    size_t count;
} Overview;

/*
 * Reads the DAGs in `names`, each with its latest `limit` runs. With no names it reads every DAG
 * that is in the folder or has runs.
 */
bool overview_read(const Ops *ops, TextList names, int64_t limit, Overview *overview, Error *err);

/* Returns TIMESTAMP_NONE if the DAG is paused, is not in the folder, or has no tick to come. */
Timestamp overview_next_tick(const Overview *overview, const DagRecord *dag);

/* Returns why the DAG's latest run failed, or what it is doing, or "". Returns NULL on failure. */
const char *overview_describe_latest(const Ops *ops, const DagRecord *dag, Error *err);

json_t *overview_json(const Overview *overview);

/* Returns one DAG with its latest `limit` runs, without reading the folder; or NULL on failure. */
const DagRecord *overview_read_dag(const Ops *ops, const char *name, int64_t limit, Error *err);

/* Returns status_json() of a run, with its DAG's pause and recent runs added. */
json_t *overview_run_json(const RunStatus *status, const DagRecord *dag);
