/* Keeping the table of similar groups: a list is written only if it differs from the stored one. */
#pragma once

#include "jobs/votes/compute/list_workers.h"
#include "jobs/votes/tables/votes_tables.h"

typedef struct {
    Job *job;
    const Matrix *matrix;
    Shape shape;
    Shard shard;
    /* What the pages so far came to. */
    int64_t groups;  /* with votes */
    int64_t lists;   /* that are not empty */
    int64_t rows;    /* on those */
    int64_t changed; /* lists that were added, altered or removed */
} Store;

/* Makes the shard's rows in the page's range match it, in the caller's transaction. */
bool store_page(Store *store, const Page *page, Error *err);
