/*
 * Declares the commands of rota-awards, each of which is in the file of its name.
 *
 * Most of them start from a replay of the ledger, which is in ledger/. The site applies the same
 * rules one link at a time, through the SQL functions that site_sql.h installs. The lock in
 * site_lock.h keeps the site and the job from writing at the same time.
 */
#pragma once

#include "jobs/kit/job.h"

extern const JobCommand awards_init_command;
extern const JobCommand awards_ceremony_command;
extern const JobCommand awards_replay_command;
extern const JobCommand awards_verify_command;
extern const JobCommand awards_show_command;
extern const JobCommand awards_collect_command;
extern const JobCommand awards_roles_command;
