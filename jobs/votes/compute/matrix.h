/*
 * Every vote in memory, as a sparse matrix that is kept twice: by group and by user. Users and
 * groups go by numbers from 0, and groups are numbered in the order of their ids.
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

/* Zeroed, it is empty. */
typedef struct {
    Ids users, groups;
    struct MatrixVote *votes;
    size_t count;
    size_t capacity;
} MatrixBuilder;

/* The caller keeps within MATRIX_MOST_VOTES. */
void matrix_add(MatrixBuilder *builder, int64_t user, int64_t group, bool is_up);

/* The most memory that the votes so far will take at once, up to the end of matrix_build(). */
int64_t matrix_peak_bytes(const MatrixBuilder *builder);

/* Empties the builder into `matrix`, which the caller frees even if a vote is there twice. */
bool matrix_build(MatrixBuilder *builder, Matrix *matrix, Error *err);
void matrix_free_builder(MatrixBuilder *builder);

int64_t matrix_bytes(const Matrix *matrix);
bool matrix_find_group(const Matrix *matrix, int64_t id, uint32_t *number);
void matrix_free(Matrix *matrix);
