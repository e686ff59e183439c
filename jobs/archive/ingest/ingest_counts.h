/*
 * Adds up what ingest and fetch have done, in all and for each shard, and reports it. The counts
 * are kept in the job's result, under the keys that --json prints.
 */
#pragma once

#include "jobs/archive/ingest/shard_writer.h"

/* Sets every count to 0. Call it before the others. */
void ingest_counts_start(Job *job);
void ingest_counts_add_input(Job *job, int64_t records, int64_t pages, int64_t new_lists);
void ingest_counts_add_shard(Job *job, const ShardWriter *writer);

/* Prints the table of shards, and sets the summary, which starts with `done`. */
void ingest_counts_report(Job *job, const char *done);
