/*
 * Computes the lists of a shard on several threads, and hands them over a page at a time. The
 * threads work on the next page while the caller stores the last, so at most two pages are in
 * memory.
 */
#pragma once

#include "jobs/votes/compute/neighbours.h"
#include "jobs/votes/compute/shard.h"

typedef struct {
    int64_t group; /* its id */
    uint32_t number;
    uint32_t length;
    Neighbour *items;
} List;

/* The lists of all the shard's groups whose ids lie in a range. Together, pages cover every id. */
typedef struct {
    int64_t low, high; /* both included */
    List *lists;       /* by ascending group */
    size_t count;
} Page;

typedef struct ListWorkers ListWorkers;

/* Returns the number of bytes that this many workers and their pages take. */
int64_t list_workers_bytes(const Matrix *matrix, const ListRules *rules, size_t threads);

/* Starts work on the first page. `matrix` is borrowed. */
ListWorkers *list_workers_start(const Matrix *matrix, const ListRules *rules, Shard shard,
                                size_t threads);

/*
 * Waits for the next page, which is valid until the next call, and is NULL after the last. Fails if
 * the program is asked to stop.
 */
bool list_workers_next(ListWorkers *pool, const Page **page, Error *err);

/* Stops any threads that are still working, and frees everything. */
void list_workers_free(ListWorkers *pool);
