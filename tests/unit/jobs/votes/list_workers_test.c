/* The lists that the matrix, the finder and the threads compute, against a plain model. */
#include "jobs/votes/compute/list_workers.h"
#include "tests/support/test.h"

static const Formula site = {FORMULA_WILSON, SCORE_SITE_Z};
static const Formula binomial_ci = {FORMULA_BINOMIAL_CI};

enum {
    MOST_USERS = 200,
    MOST_GROUPS = 120,
};

/* The model keeps a vote for every pair: 1 is up, -1 down and 0 none. */
typedef struct {
    int users, groups;
    int votes[MOST_USERS][MOST_GROUPS];
} Grid;

static int64_t id_of(uint32_t group)
{
    return ((int64_t)group - 50) * 10000000019;
}

static void draw_grid(Random *random, Grid *grid, Matrix *matrix)
{
    *grid = (Grid){(int)random_between(random, 1, MOST_USERS),
                   (int)random_between(random, 1, MOST_GROUPS)};
    const double density = pow(random_fraction(random), 3);
    const int64_t draws = (int64_t)(3 * density * grid->users * grid->groups);
    MatrixBuilder builder = {0};
    for (int64_t i = 0; i < draws; i++) {
        const int user = (int)(grid->users * pow(random_fraction(random), 2));
        const int group = (int)(grid->groups * pow(random_fraction(random), 2));
        if (grid->votes[user][group])
            continue;
        grid->votes[user][group] = random_fraction(random) < 0.7 ? 1 : -1;
        matrix_add(&builder, -user, id_of(group), grid->votes[user][group] > 0);
    }
    const int64_t peak = matrix_peak_bytes(&builder);
    Error err;
    assert_ok(matrix_build(&builder, matrix, &err), &err);
    assert_true(matrix_bytes(matrix) <= peak);
}

static int best_first(const void *left, const void *right)
{
    const Neighbour *a = left;
    const Neighbour *b = right;
    if (a->score != b->score)
        return a->score > b->score ? -1 : 1;
    return a->group > b->group ? -1 : 1;
}

static void check_list(const Grid *grid, const Matrix *matrix, const ListRules *rules,
                       const List *list)
{
    Neighbour model[MOST_GROUPS];
    uint32_t count = 0;
    const int64_t own = list->group / id_of(51) + 50;
    for (int group = 0; group < grid->groups; group++) {
        Neighbour item = {.group = group};
        for (int user = 0; user < grid->users; user++) {
            const int *votes = grid->votes[user];
            if (rules->audience == AUDIENCE_ALL ? votes[own] != 0 : votes[own] > 0) {
                item.ups += votes[group] > 0;
                item.total += votes[group] != 0;
            }
        }
        item.score = score_compute(&rules->formula, item.ups, item.total);
        if (group != own && item.ups && item.score >= rules->min_score)
            model[count++] = item;
    }
    qsort(model, count, sizeof *model, best_first);

    assert_int_equal(list->length, MIN(count, rules->top));
    for (uint32_t at = 0; at < list->length; at++) {
        assert_int_equal(matrix->group_ids[list->items[at].group], id_of(model[at].group));
        assert_int_equal(list->items[at].ups, model[at].ups);
        assert_int_equal(list->items[at].total, model[at].total);
        assert_true(list->items[at].score == model[at].score);
    }
}

/* Returns the number of lists. */
static size_t check_shard(const Grid *grid, const Matrix *matrix, const ListRules *rules,
                          Shard shard, size_t threads)
{
    ListWorkers *pool = list_workers_start(matrix, rules, shard, threads);
    size_t lists = 0;
    int64_t covered = INT64_MAX;
    for (;;) {
        const Page *page = NULL;
        Error err;
        assert_ok(list_workers_next(pool, &page, &err), &err);
        if (!page)
            break;
        assert_int_equal(page->low, (uint64_t)covered + 1);
        covered = page->high;
        for (size_t i = 0; i < page->count; i++, lists++) {
            assert_true(page->low <= page->lists[i].group && page->lists[i].group <= page->high);
            check_list(grid, matrix, rules, &page->lists[i]);
        }
    }
    assert_int_equal(covered, INT64_MAX);
    list_workers_free(pool);
    return lists;
}

static void random_votes_give_the_lists_of_the_model(void **state)
{
    (void)state;
    const Formula formulas[] = {site, binomial_ci, {FORMULA_WILSON, 0}, {FORMULA_WILSON, 3}};
    const uint32_t tops[] = {1, 2, 3, 10, 10, 5000}; /* the last makes for many pages */
    const double min_scores[] = {0, 0, 0.3, 0.5};
    static Grid grid;
    Random random = {58};
    for (int round = 0; round < 100; round++) {
        Matrix matrix;
        draw_grid(&random, &grid, &matrix);
        const ListRules rules = {
            formulas[random_between(&random, 0, 3)], (Audience)random_between(&random, 0, 1),
            tops[random_between(&random, 0, 5)], min_scores[random_between(&random, 0, 3)]};
        size_t lists = 0;
        for (Shard shard = {1, random_between(&random, 1, 3)}; shard.number <= shard.count;
             shard.number++)
            lists += check_shard(&grid, &matrix, &rules, shard, random_between(&random, 1, 3));
        assert_int_equal(lists, matrix.groups.count);
        matrix_free(&matrix);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_votes_give_the_lists_of_the_model),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
