/* Declares the commands of rota-popularity for main.c. Each is defined in the file of its name. */
#pragma once

#include "jobs/kit/job.h"

extern const JobCommand popularity_init_command;
extern const JobCommand popularity_constants_command;
extern const JobCommand popularity_scores_command;
extern const JobCommand popularity_verify_command;
extern const JobCommand popularity_load_command;
extern const JobCommand popularity_publish_command;
