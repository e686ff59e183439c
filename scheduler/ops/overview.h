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

/* Returns true if the DAG is missing from the folder because its file does not load. */
bool overview_is_broken(const Overview *overview, const DagRecord *dag);

/*
 * Returns the run that stands for the DAG at a glance, or NULL if it has none. That is its newest,
 * unless that has ended and is for an older date or belies the DAG's health. Then it is the run
 * that decides the health.
 */
const RunRecord *overview_current_run(const DagRecord *dag);

/*
 * Returns what the DAG's newest run does not tell of its health, or NULL: that it is failing
 * because of another run, or that it is healthy though that run has failed.
 */
const char *overview_describe_health(Arena *arena, const DagRecord *dag);

/*
 * Returns why the DAG's newest run failed, or what it is doing. Returns "" if there is nothing to
 * say or that is not its current run, and NULL on failure.
 */
const char *overview_describe_latest(const Ops *ops, const DagRecord *dag, Error *err);

json_t *overview_json(const Overview *overview);

/* Returns one DAG with its latest `limit` runs, without reading the folder; or NULL on failure. */
const DagRecord *overview_read_dag(const Ops *ops, const char *name, int64_t limit, Error *err);

/* Returns status_json() of a run, with its DAG's pause, health and recent runs added. */
json_t *overview_run_json(const RunStatus *status, const DagRecord *dag);
