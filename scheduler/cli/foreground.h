/* What the commands that run the runner have in common. */
#pragma once

#include "scheduler/cli/command.h"
#include "scheduler/runner/runner.h"

/* --parallelism; and --date with --param, for a run that is started by hand. */
extern const Option drive_options[];
extern const Option drive_manual_options[];

/* Also installs the handlers for stop signals. */
Runner *drive_open(Invocation *call, RunnerMode mode, Error *err);

typedef struct {
    const Dag *dag;
    Timestamp date;
    json_t *params; /* the caller's to release */
    const Task *only_task;
} ManualRun;

/* From the operand and the options. */
bool drive_read_manual(Invocation *call, ManualRun *manual, Error *err);

/* Makes the run, works on it until it has ended, and gives its id. */
bool drive_manual(Runner *runner, const ManualRun *manual, int64_t *id, Error *err);

/* Prints the run as it is stored now. */
bool drive_print_run(Invocation *call, Db *db, int64_t id, Error *err);

/* The same, with the end of the failed task's log; and fails unless the run has succeeded. */
bool drive_conclude(Invocation *call, Db *db, int64_t id, Error *err);

/* Opens an runner, loads the run that the command line names, and calls `work` with both. */
typedef bool DriveWork(Invocation *call, Runner *runner, const Run *run, Error *err);
bool drive_on_target(Invocation *call, DriveWork *work, Error *err);

/* Commits `commit` with the request added to it, and works until that has taken effect. */
bool drive_request(Runner *runner, Transaction *tx, const Run *run, const Request *request,
                   RunnerReport *report, Error *err);
