/*
 * Holds every vote in memory, as a sparse matrix that is stored twice: by group and by user. That
 * makes it quick to go from a group to its voters, and from them to their other votes. Users and
 * groups are numbered from 0, groups in the order of their ids.
 */
#pragma once

#include "common/base/error.h"
#include "jobs/votes/compute/ids.h"

/* A cell has 31 bits for a number. */
#define MATRIX_MOST_VOTES INT32_MAX

/* A vote in four bytes: the number of the user or group at its other end, and its direction. */
typedef uint32_t Cell;

static inline Cell cell_make(uint32_t number, bool is_up)
{
    return number << 1 | is_up;
}

static inline uint32_t cell_number(Cell cell)
{
    return cell >> 1;
}

static inline bool cell_is_up(Cell cell)
{
    return cell & 1;
}

/* The votes of number n are the cells from starts[n] up to starts[n + 1]. */
typedef struct {
    uint32_t count;
    uint32_t *starts;
    Cell *cells;
} MatrixSide;

typedef struct {
    uint32_t vote_count;
    int64_t *group_ids; /* by number, and so ascending */
    MatrixSide groups;
    MatrixSide users; /* each user's votes go from the highest group to the lowest */
} Matrix;

/* Collects the votes as they are read. Start from a zeroed struct. */
typedef struct {
    Ids users, groups;
    struct MatrixVote *votes;
    size_t count;
    size_t capacity;
} MatrixBuilder;

/* Adds a vote. The caller adds no more than MATRIX_MOST_VOTES. */
void matrix_add(MatrixBuilder *builder, int64_t user, int64_t group, bool is_up);

/*
 * Returns the peak memory that the votes added so far will need, up to the end of matrix_build().
 */
int64_t matrix_peak_bytes(const MatrixBuilder *builder);

/*
 * Moves the votes from the builder into `matrix`. Fails if a user has voted twice on a group; the
 * caller frees `matrix` in either case.
 */
bool matrix_build(MatrixBuilder *builder, Matrix *matrix, Error *err);
void matrix_free_builder(MatrixBuilder *builder);

int64_t matrix_bytes(const Matrix *matrix);
bool matrix_find_group(const Matrix *matrix, int64_t id, uint32_t *number);
void matrix_free(Matrix *matrix);
