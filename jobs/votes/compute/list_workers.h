/*
 * Threads that make the lists of a shard, a page at a time. They work on the next page while the
 * caller stores the last, so that no more than two are ever in memory.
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

typedef struct Crew Crew;

/* The memory that a crew takes. */
int64_t crew_bytes(const Matrix *matrix, const ListRules *rules, size_t threads);

/* `matrix` is borrowed. */
Crew *crew_start(const Matrix *matrix, const ListRules *rules, Shard shard, size_t threads);

/* The next page, valid until the next call, or NULL after the last. Fails on a stop request. */
bool crew_next(Crew *crew, const Page **page, Error *err);

/* Stops the threads, if they are still working. */
void crew_free(Crew *crew);
