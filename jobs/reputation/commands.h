/*
 * The commands of rota-reputation, each in the file of its name. rules/ is what an audit does to a
 * reputation, with no I/O. tables/ reads and writes the queue, the store and the nodes.
 */
#pragma once

#include "jobs/kit/job.h"

extern const JobCommand init_command;
extern const JobCommand apply_command;
extern const JobCommand load_command;
extern const JobCommand show_command;
extern const JobCommand verify_command;
