#include "jobs/votes/compute/shard.h"
#include "tests/support/test.h"

static void malformed_shards_are_refused(void **state)
{
    (void)state;
    Shard shard;
    Error err;
    const char *const bad[] = {"",    "1",    "/",     "0/4",     "5/4",
                               "1/0", "-1/2", "1/2/3", "1/10001", "a/b"};
    for (size_t i = 0; i < ARRAY_LEN(bad); i++) {
        assert_false(shard_parse(bad[i], &shard, &err));
        assert_int_equal(err.kind, ERROR_USAGE);
    }
}

static void a_shard_has_the_ids_with_its_remainder(void **state)
{
    (void)state;
    Shard shard;
    Error err;
    assert_ok(shard_parse("3/7", &shard, &err), &err);
    assert_true(shard_has(shard, 9) && shard_has(shard, -5) && !shard_has(shard, 3));
}

static void every_id_is_in_exactly_one_shard(void **state)
{
    (void)state;
    const int64_t ids[] = {INT64_MIN, -8, -1, 0, 1, 7, INT64_MAX};
    for (size_t i = 0; i < ARRAY_LEN(ids); i++) {
        int owners = 0;
        for (int number = 1; number <= 7; number++)
            owners += shard_has((Shard){number, 7}, ids[i]);
        assert_int_equal(owners, 1);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(malformed_shards_are_refused),
        cmocka_unit_test(a_shard_has_the_ids_with_its_remainder),
        cmocka_unit_test(every_id_is_in_exactly_one_shard),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
