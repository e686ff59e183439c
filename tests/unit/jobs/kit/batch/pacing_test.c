/* The measurements that decide how fast the writers go. */
#include "jobs/kit/batch/writer.h"
#include "tests/support/test.h"

static void slices_grow_until_they_take_the_target_time(void **state)
{
    (void)state;
    static const struct {
        Duration fixed, each;
        size_t least, most;
    } cases[] = {
        {100, 10, 2400, 2600},
        {100, 1, 8192, 8192},
        {100, 200 * MILLISECOND, 1, 2},
        {600 * MILLISECOND, 10, 500, 2600}, /* small slices would only repeat the fixed cost */
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        SliceSize slice_size = SLICE_SIZE_INIT;
        for (int slice = 0; slice < 150; slice++)
            slice_size_adjust(&slice_size, slice_size.rows,
                              cases[i].fixed + cases[i].each * (Duration)slice_size.rows,
                              25 * MILLISECOND);
        assert_in_range(slice_size.rows, cases[i].least, cases[i].most);
    }
}

static void lag_is_the_age_of_the_oldest_wal_not_replayed(void **state)
{
    (void)state;
    LagMeter meter = {0};
    const Duration limit = 10 * SECOND;
    assert_int_equal(lag_meter_measure(&meter, limit, 1 * SECOND, 100, 100), 0);
    assert_int_equal(lag_meter_measure(&meter, limit, 2 * SECOND, 200, 100), 0);
    assert_int_equal(lag_meter_measure(&meter, limit, 5 * SECOND, 300, 199), 3 * SECOND);
    assert_int_equal(lag_meter_measure(&meter, limit, 9 * SECOND, 400, 250), 4 * SECOND);
    for (int second = 10; second < 200; second++)
        assert_int_equal(lag_meter_measure(&meter, limit, second * SECOND, 400 + second, 250),
                         (second - 5) * SECOND);
    assert_int_equal(lag_meter_measure(&meter, limit, 200 * SECOND, 999, 999), 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(slices_grow_until_they_take_the_target_time),
        cmocka_unit_test(lag_is_the_age_of_the_oldest_wal_not_replayed),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
