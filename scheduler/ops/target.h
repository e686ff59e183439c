/* Naming a run, and a task in it, on the command line. */
#pragma once

#include "scheduler/cli/command.h"
#include "scheduler/run/run.h"

#define TARGET_HELP                                                                                \
    "RUN is a DAG, which means its latest run, or a run's number. --date and --run\n"              \
    "pick another run of the DAG."

/* --run and --date. */
extern const Option target_options[];

/* The name of the DAG that `operand` names, which is in the folder or has had runs. */
const char *target_find_dag(Invocation *call, Db *db, const char *operand, Error *err);

/* The run that the first operand and the options name, for the caller to free. ERROR_USAGE. */
Run *target_load(Invocation *call, Db *db, Error *err);

typedef struct {
    const Task *task; /* NULL if none was named */
    int64_t item;     /* or NO_ITEM */
} TargetTask;

/*
 * Reads "scores", or one item of the run as "scores[3]" or "scores[flickr]". The task is one of
 * `dag`: the run's own, or the one that it is about to get. `text` may be NULL. ERROR_USAGE.
 */
bool target_find_task(const Run *run, const Dag *dag, const char *text, TargetTask *target,
                      Error *err);

/* The first moment after what `text` names, which began at `start`: a whole day, or an instant. */
Timestamp target_end_of(const Zone *zone, const char *text, Timestamp start);
