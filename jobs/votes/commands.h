/*
 * The commands of rota-votes. Each is in the file of its name, except that verify is in rebuild.c.
 *
 * They build on three folders, each of which includes only those before it. compute/ works out
 * scores and lists without any I/O, config/ reads the settings, and tables/ reads and writes the
 * user's tables.
 */
#pragma once

#include "jobs/kit/job.h"

extern const JobCommand votes_init_command;
extern const JobCommand votes_rebuild_command;
extern const JobCommand votes_similar_command;
extern const JobCommand votes_top_command;
extern const JobCommand votes_verify_command;
