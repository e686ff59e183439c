/*
 * The first half of `load`: from a file into a temporary table with the media table's types.
 * Rows go in batches, each its own COPY and transaction. The server is the judge of every value;
 * a batch that it refuses is halved until the bad lines stand alone.
 */
#pragma once

#include "jobs/popularity/load/field_map.h"

#define STAGE_TABLE "pg_temp.rota_load"
#define STAGE_LINE "rota_line" /* its column of line numbers */

typedef struct {
    int64_t max_errors;
    const char *rejects_path; /* written only if a line is bad; NULL to keep none */
} ItemStagingOptions;

typedef struct {
    int64_t read;
    int64_t incomplete; /* dropped for lack of a required value */
    int64_t rejected;
    json_t *rejected_lines; /* the caller's array, which gets the first thousand numbers */
} ItemStagingCounts;

/* Reports each bad line as it goes, and fails at the first one past the limit. */
bool item_staging_fill(const Media *media, FieldMap *map, Records *records,
                       const ItemStagingOptions *options, ItemStagingCounts *counts, Error *err);
