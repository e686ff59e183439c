/* Turning a duration into a timeout for poll(). */
#include "common/base/clock.h"
#include "common/text/duration.h"
#include "tests/support/test.h"

static void a_poll_timeout_is_rounded_up_within_an_int(void **state)
{
    (void)state;
    assert_int_equal(clock_poll_ms(1), 1);
    assert_int_equal(clock_poll_ms(DURATION_MAX), INT32_MAX);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_poll_timeout_is_rounded_up_within_an_int),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
