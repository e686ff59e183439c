#include "jobs/votes/compute/matrix.h"

#include <inttypes.h>
#include <string.h>

enum {
    PEAK_BYTES_PER_VOTE = 12, /* as it was added, and as a cell of the first side */
    PEAK_BYTES_PER_ID = 48,   /* in Ids, in `starts` and while the groups are sorted */
};

typedef struct MatrixVote {
    uint32_t group; /* in the order of arrival */
    Cell user;
} MatrixVote;

void matrix_add(MatrixBuilder *builder, int64_t user, int64_t group, bool is_up)
{
    const MatrixVote vote = {ids_number(&builder->groups, group),
                             cell_make(ids_number(&builder->users, user), is_up)};
    MEM_PUSH(builder->votes, builder->count, builder->capacity, vote);
}

int64_t matrix_peak_bytes(const MatrixBuilder *builder)
{
    const int64_t ids = (int64_t)builder->users.count + builder->groups.count;
    return (int64_t)builder->count * PEAK_BYTES_PER_VOTE + ids * PEAK_BYTES_PER_ID;
}

static int compare_ids(const void *left, const void *right)
{
    const int64_t a = *(const int64_t *)left;
    const int64_t b = *(const int64_t *)right;
    return (a > b) - (a < b);
}

/* Sets `group_ids`, and renumbers the groups of the votes to match. */
static void sort_groups(MatrixBuilder *builder, Matrix *matrix)
{
    const uint32_t count = builder->groups.count;
    matrix->group_ids = mem_alloc(count, sizeof *matrix->group_ids);
    if (count)
        memcpy(matrix->group_ids, builder->groups.ids, count * sizeof *matrix->group_ids);
    qsort(matrix->group_ids, count, sizeof *matrix->group_ids, compare_ids);

    uint32_t *renumbered = mem_alloc(count, sizeof *renumbered);
    for (uint32_t number = 0; number < count; number++)
        renumbered[ids_number(&builder->groups, matrix->group_ids[number])] = number;
    for (size_t i = 0; i < builder->count; i++)
        builder->votes[i].group = renumbered[builder->votes[i].group];
    free(renumbered);
}

/*
 * A side is filled by a counting sort. `starts` first counts each number's votes, then marks where
 * they end, and reaches where they start as the cells are put in from the back.
 */
static MatrixSide side_new(uint32_t count)
{
    return (MatrixSide){.count = count, .starts = mem_alloc((size_t)count + 1, sizeof(uint32_t))};
}

static void side_make_room(MatrixSide *side)
{
    for (uint32_t number = 1; number <= side->count; number++)
        side->starts[number] += side->starts[number - 1];
    side->cells = mem_alloc(side->starts[side->count], sizeof *side->cells);
}

static void side_prepend(MatrixSide *side, uint32_t number, Cell cell)
{
    side->cells[--side->starts[number]] = cell;
}

static MatrixSide sort_by_group(const MatrixBuilder *builder)
{
    MatrixSide groups = side_new(builder->groups.count);
    for (size_t i = 0; i < builder->count; i++)
        groups.starts[builder->votes[i].group]++;
    side_make_room(&groups);
    for (size_t i = 0; i < builder->count; i++)
        side_prepend(&groups, builder->votes[i].group, builder->votes[i].user);
    return groups;
}

static MatrixSide transpose(const MatrixSide *groups, uint32_t user_count)
{
    MatrixSide users = side_new(user_count);
    for (uint32_t at = 0; at < groups->starts[groups->count]; at++)
        users.starts[cell_number(groups->cells[at])]++;
    side_make_room(&users);
    for (uint32_t group = 0; group < groups->count; group++) {
        for (uint32_t at = groups->starts[group]; at < groups->starts[group + 1]; at++) {
            const Cell voter = groups->cells[at];
            side_prepend(&users, cell_number(voter), cell_make(group, cell_is_up(voter)));
        }
    }
    return users;
}

/* A second vote on a group would be counted twice, and so would every other vote of that user. */
static bool check_unique(const Matrix *matrix, const int64_t *user_ids, Error *err)
{
    const MatrixSide *users = &matrix->users;
    for (uint32_t user = 0; user < users->count; user++) {
        for (uint32_t at = users->starts[user] + 1; at < users->starts[user + 1]; at++) {
            const uint32_t group = cell_number(users->cells[at]);
            if (group != cell_number(users->cells[at - 1]))
                continue;
            error_set(err, ERROR_FAILED, "user %" PRId64 " has voted twice on group %" PRId64,
                      user_ids[user], matrix->group_ids[group]);
            return error_hint(err, "remove the second vote, and make user and group a unique key");
        }
    }
    return true;
}

bool matrix_build(MatrixBuilder *builder, Matrix *matrix, Error *err)
{
    *matrix = (Matrix){.vote_count = (uint32_t)builder->count};
    sort_groups(builder, matrix);
    matrix->groups = sort_by_group(builder);
    free(builder->votes); /* before the second side takes its room */
    builder->votes = NULL;
    matrix->users = transpose(&matrix->groups, builder->users.count);

    const bool ok = check_unique(matrix, builder->users.ids, err);
    matrix_free_builder(builder);
    return ok;
}

void matrix_free_builder(MatrixBuilder *builder)
{
    ids_free(&builder->users);
    ids_free(&builder->groups);
    free(builder->votes);
    *builder = (MatrixBuilder){0};
}

int64_t matrix_bytes(const Matrix *matrix)
{
    const size_t starts = (size_t)matrix->groups.count + matrix->users.count;
    return (int64_t)(2 * sizeof(Cell) * matrix->vote_count + sizeof(uint32_t) * starts +
                     sizeof *matrix->group_ids * matrix->groups.count);
}

bool matrix_find_group(const Matrix *matrix, int64_t id, uint32_t *number)
{
    const int64_t *found =
        bsearch(&id, matrix->group_ids, matrix->groups.count, sizeof id, compare_ids);
    if (found)
        *number = (uint32_t)(found - matrix->group_ids);
    return found != NULL;
}

void matrix_free(Matrix *matrix)
{
    free(matrix->group_ids);
    free(matrix->groups.starts);
    free(matrix->groups.cells);
    free(matrix->users.starts);
    free(matrix->users.cells);
    *matrix = (Matrix){0};
}
