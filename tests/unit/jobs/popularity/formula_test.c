#include "jobs/popularity/formula.h"
#include "tests/support/test.h"

#include <float.h>

static void constants_match_openverse_to_the_last_bit(void **state)
{
    (void)state;
    static const struct {
        double raw, percentile, constant;
    } cases[] = {
        {50, 0.5, 50},
        {0, 0.5, 1},
        {0, 0.85, 0.17647058823529416},
        {254, 0.85, 44.82352941176472},
        {53734, 0.85, 9482.470588235296},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_near(formula_constant(formula_value(cases[i].raw), cases[i].percentile),
                    cases[i].constant, 0);
}

static void ranks_are_those_of_percentile_disc(void **state)
{
    (void)state;
    assert_int_equal(formula_rank(0.85, 20), 17);
    assert_int_equal(formula_rank(0.85, 100), 85);
    assert_int_equal(formula_rank(0.07, 100), 8);
    assert_int_equal(formula_rank(0.55, 100), 56);
    assert_int_equal(formula_rank(0.85, 0), 0);
}

static void no_metric_gives_no_constant(void **state)
{
    (void)state;
    assert_true(isnan(formula_constant(formula_value(NAN), 0.85)));
}

static void extreme_constants_stay_safe_to_add_and_divide_by(void **state)
{
    (void)state;
    assert_true(isfinite(DBL_MAX + formula_constant(DBL_MAX, 0.000001)));
    assert_true(formula_constant(DBL_TRUE_MIN, 0.999999) > 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(constants_match_openverse_to_the_last_bit),
        cmocka_unit_test(ranks_are_those_of_percentile_disc),
        cmocka_unit_test(no_metric_gives_no_constant),
        cmocka_unit_test(extreme_constants_stay_safe_to_add_and_divide_by),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
