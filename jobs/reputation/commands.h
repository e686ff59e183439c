/*
 * The commands of rota-reputation, each in the file of its name.
 *
 * They build on folders that each include only those before it. rules/ decides what an audit does
 * to a reputation, without any I/O. config/ reads the settings. tables/ reads and writes the queue,
 * the reputations and the nodes. apply/ reports what a run changed.
 */
#pragma once

#include "jobs/kit/job.h"

extern const JobCommand reputation_init_command;
extern const JobCommand reputation_apply_command;
extern const JobCommand reputation_load_command;
extern const JobCommand reputation_show_command;
extern const JobCommand reputation_verify_command;
