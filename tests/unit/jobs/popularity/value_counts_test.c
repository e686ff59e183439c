#include "jobs/popularity/constants/value_counts.h"
#include "tests/support/test.h"

#include <float.h>

static int compare_doubles(const void *a, const void *b)
{
    const double left = *(const double *)a, right = *(const double *)b;
    return (left > right) - (left < right);
}

static void the_counts_select_as_sorting_does_whatever_its_memory(void **state)
{
    (void)state;
    enum {
        STREAMS = 3,
        MOST = 400
    };
    Random random = {7};
    for (int round = 0; round < 120; round++) {
        ValueCounts *values = value_counts_new(STREAMS, (size_t)2 << (round % 12));
        double added[STREAMS][MOST], selected[STREAMS];
        int64_t counts[STREAMS] = {0}, ranks[STREAMS];
        Error err;
        for (int64_t left = random_between(&random, 0, MOST); left > 0; left--) {
            const size_t stream = (size_t)random_between(&random, 0, STREAMS - 1);
            const double any =
                ldexp(random_fraction(&random), (int)random_between(&random, -1070, 1023));
            const double near = 1 + DBL_EPSILON * (double)random_between(&random, 0, 600);
            const double kinds[] = {any, near, (double)random_between(&random, 0, 9)};
            const double value = kinds[random_between(&random, 0, 2)];
            added[stream][counts[stream]++] = value;
            assert_ok(value_counts_add(values, stream, value, &err), &err);
        }
        for (size_t i = 0; i < STREAMS; i++)
            ranks[i] = random_between(&random, 0, counts[i]);
        assert_ok(value_counts_select(values, ranks, selected, &err), &err);
        for (size_t i = 0; i < STREAMS; i++) {
            qsort(added[i], (size_t)counts[i], sizeof(double), compare_doubles);
            assert_true(ranks[i] ? selected[i] == added[i][ranks[i] - 1] : isnan(selected[i]));
        }
        value_counts_free(values);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_counts_select_as_sorting_does_whatever_its_memory),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
