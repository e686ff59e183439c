/* Tests the arithmetic of points. */
#include "jobs/awards/ledger/points.h"
#include "tests/support/test.h"

static void a_payment_comes_from_up_and_then_adds_to_down(void **state)
{
    (void)state;
    static const struct {
        double amount;
        Balance after;
    } cases[] = {{0, {5, 2, 1, 3}}, {2, {3, 2, 1, 1}}, {5, {0, 2, 1, 0}}, {7.5, {0, 2, 3.5, 0}}};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Balance balance = {5, 2, 1, 3};
        points_pay(&balance, cases[i].amount);
        assert_memory_equal(&balance, &cases[i].after, sizeof balance);
    }
}

static void an_entitlement_is_bounded_and_halved_for_the_negative(void **state)
{
    (void)state;
    static const struct {
        double down, bonuses, up, remaining;
    } cases[] = {{0, 0, 11, 10},     {0, 3, 14, 13},  {0, -12, 1, 0},
                 {0, 500, 101, 100}, {11, 0, 11, 10}, {11.5, 0, 11, 5}};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        Balance balance = {.up = 1, .down = cases[i].down, .remaining = 7};
        points_entitle(&balance, &(Entitlement){10, 0, 100, 0.5}, cases[i].bonuses);
        assert_near(balance.up, cases[i].up, 0);
        assert_near(balance.remaining, cases[i].remaining, 0);
    }
}

static void agreement_is_absolute_below_one_and_relative_above(void **state)
{
    (void)state;
    assert_true(points_agree(5e-10, 0, 1e-9));
    assert_false(points_agree(2e-9, 0, 1e-9));
    assert_true(points_agree(1e6 + 1e-4, 1e6, 1e-9));
    assert_false(points_agree(1e6 + 1e-2, 1e6, 1e-9));
    assert_false(points_agree(NAN, 1, 1e-9));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_payment_comes_from_up_and_then_adds_to_down),
        cmocka_unit_test(an_entitlement_is_bounded_and_halved_for_the_negative),
        cmocka_unit_test(agreement_is_absolute_below_one_and_relative_above),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
