/*
 * The commands of rota-archive, each in the file of its name. They are built from these parts:
 *
 *     declaration.h, shards.h   what the settings declare, and the tables that this needs
 *     shard_catalog.h           which of those tables exist
 *     shard_sql.h               SQL about one of them
 *     shard_tables.h            whether it is safe to write
 *     ingest/                   the way in, for ingest and fetch
 *     fetch/                    requests and paging
 *     query/                    the way out, for show and export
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
