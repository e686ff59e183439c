/*
 * Writes computed lists to the table of similar groups. It first reads the stored lists of a page,
 * and replaces only those that differ.
 */
#pragma once

#include "jobs/votes/compute/list_workers.h"
#include "jobs/votes/tables/votes_tables.h"

typedef struct {
    Job *job;
    const Matrix *matrix;
    TableShape shape;
    Shard shard;
    /* These are totals over the pages written so far. */
    int64_t groups;  /* with votes */
    int64_t lists;   /* that are not empty */
    int64_t rows;    /* in those lists */
    int64_t changed; /* lists that were added, altered or removed */
} ListWriter;

/* Makes the shard's rows in the page's range match it, in the caller's transaction. */
bool list_writer_write_page(ListWriter *writer, const Page *page, Error *err);
