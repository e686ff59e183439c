/* The options that several commands have, and the functions that read them. */
#pragma once

#include "scheduler/cli/command.h"

#define FLAGS_RUN_HELP                                                                             \
    "RUN is a DAG, which means its latest run, or a run's number. --date and --run\n"              \
    "pick another run of the DAG."

extern const Option flags_runner[]; /* --parallelism */
extern const Option flags_target[]; /* --run and --date, which pick a stored run */
extern const Option flags_manual[]; /* --date and --param, which describe a new run */

/* Sets `call->run` to the run that the first operand and flags_target name. Connect first. */
bool flags_load_run(Invocation *call, Error *err);

/* Says which item of `call->run` is taken, if the name `task` fits several. `task` may be NULL. */
void flags_warn_if_ambiguous(Invocation *call, const char *task);

/* Sets `call->manual` from the first operand, flags_manual and --task. */
bool flags_read_manual(Invocation *call, Error *err);

/* Reads an option as a time in the DAG's zone. Leaves `time` alone if the option is not given. */
bool flags_read_time(const Args *args, const char *option, const Dag *dag, Timestamp *time,
                     Error *err);
