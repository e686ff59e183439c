/*
 * The commands of rota-archive, each in the file of its name. A declaration gives a layout of
 * shards, which the catalog records. Data comes in through intake.h, and goes out through view.h.
 */
#pragma once

#include "jobs/kit/job.h"

extern const JobCommand init_command;
extern const JobCommand ingest_command;
extern const JobCommand fetch_command;
extern const JobCommand sample_command;
extern const JobCommand show_command;
extern const JobCommand export_command;
extern const JobCommand verify_command;
