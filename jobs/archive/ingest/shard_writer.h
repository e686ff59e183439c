/*
 * Writes one shard's part of a chunk. It reads the stored rows that the chunk's observations meet,
 * lets fold.h apply the observations to them, and writes each changed row once.
 */
#pragma once

#include "jobs/archive/ingest/fold.h"
#include "jobs/archive/shard_sql.h"

typedef struct {
    Job *job;
    const ShardSpec *shard;
    Fold *fold; /* the caller adds observations */
    FoldCounts counts;
    int64_t newly_set_aside;

    /* The statements are made once, so that a long ingest does not use ever more memory. */
    const char *fill_work, *fill_refused, *empty_work;
    const char **find_stored; /* for each constraint */
    const char *update, *insert, *set_aside;
} ShardWriter;

/*
 * Makes temporary tables on the job's connection, outside a transaction; `number` tells apart the
 * writers that are open at once. Call shard_writer_close() whatever the outcome.
 */
bool shard_writer_open(ShardWriter *writer, Job *job, const ShardSpec *shard, size_t number,
                       Error *err);
void shard_writer_close(ShardWriter *writer);

/*
 * Applies and clears the fold, in the caller's transaction. `response` and `source` are stored with
 * any observation that is set aside.
 */
bool shard_writer_flush(ShardWriter *writer, const char *response, const char *source, Error *err);
