/*
 * The commands of rota-archive, each in the file of its name. A declaration gives a layout of
 * shards, which the catalog records. Data comes in through intake.h, and goes out through view.h.
 */
#pragma once

#include "jobs/kit/job.h"

extern const JobCommand archive_init_command;
extern const JobCommand archive_ingest_command;
extern const JobCommand archive_fetch_command;
extern const JobCommand archive_sample_command;
extern const JobCommand archive_show_command;
extern const JobCommand archive_export_command;
extern const JobCommand archive_verify_command;
