#include "jobs/votes/compute/summary_row.h"
#include "tests/support/test.h"

static const Formula site = {FORMULA_WILSON, SCORE_SITE_Z};

static void each_fault_is_told_apart(void **state)
{
    (void)state;
    static const struct {
        SummaryRow stored;
        int64_t ups, total;
        Fault fault, fault_if_generated;
    } cases[] = {
        {{false}, 0, 0, FAULT_NONE, FAULT_NONE},
        {{false}, 0, 1, FAULT_MISSING, FAULT_MISSING},
        {{true, 0, 0, 0}, 0, 0, FAULT_EXTRA, FAULT_EXTRA},
        {{true, 1, 1, 0.37838246}, 1, 1, FAULT_NONE, FAULT_NONE},
        {{true, 1, 1, 0.37838246}, 1, 2, FAULT_WRONG_COUNTS, FAULT_WRONG_COUNTS},
        {{true, SUMMARY_ROW_NULL, 1, 0}, 0, 1, FAULT_WRONG_COUNTS, FAULT_WRONG_COUNTS},
        {{true, 1, 1, 0.378383}, 1, 1, FAULT_WRONG_SCORE, FAULT_NONE},
        {{true, 0, 1, NAN}, 0, 1, FAULT_WRONG_SCORE, FAULT_NONE},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        for (int generated = 0; generated < 2; generated++) {
            const SummaryRules rules = {site, 1e-7, generated};
            assert_int_equal(
                summary_row_compare(&rules, 1, cases[i].stored, cases[i].ups, cases[i].total).fault,
                generated ? cases[i].fault_if_generated : cases[i].fault);
        }
    }
}

static void a_kept_row_without_votes_should_hold_zeroes(void **state)
{
    (void)state;
    const SummaryRules rules = {site, 1e-7, .keeps_rows = true};
    static const struct {
        SummaryRow stored;
        Fault fault;
    } cases[] = {
        {{false}, FAULT_NONE},
        {{true, 0, 0, 0}, FAULT_NONE},
        {{true, 1, 1, 0.37838246}, FAULT_WRONG_COUNTS},
        {{true, 0, 0, 0.5}, FAULT_WRONG_SCORE},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_int_equal(summary_row_compare(&rules, 1, cases[i].stored, 0, 0).fault,
                         cases[i].fault);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_fault_is_told_apart),
        cmocka_unit_test(a_kept_row_without_votes_should_hold_zeroes),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
