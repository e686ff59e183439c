#include "jobs/archive/sample/thin.h"
#include "tests/support/test.h"

static const char *thin(const char *times, Duration window, Timestamp keep_from)
{
    Timestamp parsed[32];
    size_t count = 0;
    for (char *end = NULL; *times; times = end)
        parsed[count++] = strtol(times, &end, 10);
    count = thin_times(parsed, count, window, keep_from);
    Buf out = {0};
    for (size_t i = 0; i < count; i++)
        buf_printf(&out, "%s%d", i ? " " : "", (int)parsed[i]);
    return arena_adopt(test_arena(), buf_take(&out));
}

static void sampling_drops_what_is_strictly_inside_the_window(void **state)
{
    (void)state;
    assert_string_equal(thin("15 20 25 30", 12, TIMESTAMP_NEVER), "15 25 30");
    assert_string_equal(thin("15 20 25 30", 10, TIMESTAMP_NEVER), "15 20 25 30");
    assert_string_equal(thin("0 5 12", 12, TIMESTAMP_NEVER), "0 5 12");
    assert_string_equal(thin("0 5 11", 12, TIMESTAMP_NEVER), "0 11");
    assert_string_equal(thin("0 1 2 3 4 5 6 7 8 9 10 11 12 13 14", 12, TIMESTAMP_NEVER), "0 11 14");
    assert_string_equal(thin("0 1 2 3 4 5", 12, 3), "0 3 4 5");
    assert_string_equal(thin("7", 12, TIMESTAMP_NEVER), "7");
}

static void sampling_in_instalments_equals_sampling_once(void **state)
{
    (void)state;
    Random random = {1};
    for (int round = 0; round < 500; round++) {
        const char *times = "0";
        for (int i = 0, time = 0; i < 25; i++)
            times = test_printf("%s %d", times, time += (int)random_between(&random, 1, 9));
        const Duration window = random_between(&random, 1, 40);
        const Timestamp keep_from = random_between(&random, 0, 130);
        const char *once = thin(times, window, TIMESTAMP_NEVER);
        const char *partly = thin(times, window, keep_from);
        assert_string_equal(thin(once, window, TIMESTAMP_NEVER), once);
        assert_string_equal(thin(partly, window, keep_from), partly);
        assert_string_equal(thin(partly, window, TIMESTAMP_NEVER), once);
        assert_true(text_starts_with(once, "0 ") && text_ends_with(once, strrchr(times, ' ')));
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sampling_drops_what_is_strictly_inside_the_window),
        cmocka_unit_test(sampling_in_instalments_equals_sampling_once),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
