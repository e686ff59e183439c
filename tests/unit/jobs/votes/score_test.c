#include "jobs/votes/compute/score.h"
#include "tests/support/test.h"

static const Formula site = {FORMULA_WILSON, SCORE_SITE_Z};
static const Formula binomial_ci = {FORMULA_BINOMIAL_CI};

static void scores_match_the_published_ones(void **state)
{
    (void)state;
    static const struct {
        int64_t ups, total;
        double site, binomial_ci;
    } cases[] = {
        {0, 0, 0, 0},
        {0, 1, 0, 2.492792e-06},
        {1, 1, 0.378382464158, 0.269784239359},
        {1, 2, 0.164226232716, 0.120834394209},
        {1, 3, 0.105759489833, 0.078246025491},
        {2, 3, 0.321145429101, 0.253478646795},
        {50, 100, 0.436433578805, 0.418831253566},
        {900, 1000, 0.887176675508, 0.883296239637},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        assert_near(score_compute(&site, cases[i].ups, cases[i].total), cases[i].site, 1e-12);
        assert_near(score_compute(&binomial_ci, cases[i].ups, cases[i].total), cases[i].binomial_ci,
                    1e-12);
    }
    assert_true(score_compute(&site, 0, 7) == 0);
    assert_true(score_compute(&(Formula){FORMULA_WILSON, 0}, 1, 4) == 0.25);
    /* Here ups * (total - ups) is past 64 bits. */
    assert_near(score_compute(&binomial_ci, 5000000000, 10000000000), 0.5, 1e-4);
}

static void no_score_is_above_its_ceiling(void **state)
{
    (void)state;
    const Formula formulas[] = {site, binomial_ci, {FORMULA_WILSON, 0}, {FORMULA_WILSON, 1000}};
    for (const Formula *formula = formulas; formula < formulas + ARRAY_LEN(formulas); formula++) {
        double best = 0;
        for (int ups = 0; ups < 100; ups++) {
            for (int total = ups; total < 300; total++)
                best = fmax(best, score_compute(formula, ups, total));
            assert_true(best <= score_ceiling(formula, ups));
        }
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(scores_match_the_published_ones),
        cmocka_unit_test(no_score_is_above_its_ceiling),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
