/*
 * Computes one group's list of "liked X, also liked Y". The group's audience is the users who voted
 * on it, and its neighbours are the other groups that this audience rates highest.
 */
#pragma once

#include "jobs/votes/compute/matrix.h"
#include "jobs/votes/compute/score.h"

typedef enum {
    AUDIENCE_ALL, /* everyone who voted on the group */
    AUDIENCE_UPVOTERS,
} Audience;

typedef struct {
    Formula formula;
    Audience audience;
    uint32_t top;     /* at least 1 */
    double min_score; /* inclusive */
} ListRules;

typedef struct {
    double score;
    uint32_t group; /* its number in the matrix */
    uint32_t ups, total;
} Neighbour;

/* The working memory for computing lists. Each thread needs its own. */
typedef struct Finder Finder;

/* `matrix` is borrowed, and only read. */
Finder *neighbours_new(const Matrix *matrix, const ListRules *rules);
void neighbours_free(Finder *finder);

/* Returns the number of bytes that a Finder takes. */
int64_t neighbours_bytes(const Matrix *matrix);

/*
 * Fills `list`, which has room for `top`, in descending order of score and then of group, and
 * returns its length. A group needs an upvote from the audience to be on it.
 */
uint32_t neighbours_find(Finder *finder, uint32_t group, Neighbour *list);
