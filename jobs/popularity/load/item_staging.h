/*
 * Reads a file into a temporary table that has the media table's types. This is the first half of
 * `load`.
 *
 * Rows are sent in batches, each with a COPY and a transaction of its own. The server decides
 * whether a value is valid. If it refuses a batch, the batch is halved again and again until the
 * bad lines are found.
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
