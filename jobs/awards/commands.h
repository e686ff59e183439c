/*
 * The commands of rota-awards, each in the file of its name. ledger/ is the replay that most of
 * them share. schema.h installs the same rules as SQL for the site, and gate.h takes turns with it.
 */
#pragma once

#include "jobs/kit/job.h"

extern const JobCommand init_command;
extern const JobCommand ceremony_command;
extern const JobCommand replay_command;
extern const JobCommand verify_command;
extern const JobCommand show_command;
extern const JobCommand collect_command;
extern const JobCommand roles_command;
