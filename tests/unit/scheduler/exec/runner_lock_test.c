/* The list of tries that a runner has not handed over, which an heir takes back. */
#include "scheduler/exec/runner_lock.h"
#include "tests/support/sandbox.h"

static RunnerLock take_with_list(void)
{
    static const char *paths[] = {"a.log", "b.log"};
    RunnerLock lock;
    Error err;
    assert_ok(runner_lock_take(&lock, "state", "one", &err), &err);
    runner_lock_list_unlaunched(&lock, (TextList){paths, ARRAY_LEN(paths)});
    return lock;
}

static TextList read_after_death(RunnerLock *lock)
{
    runner_lock_release(lock);
    return runner_lock_read_unlaunched(test_arena(), "state", "one");
}

static void a_launch_leaves_the_later_tries_on_the_list(void **state)
{
    (void)state;
    RunnerLock lock = take_with_list();
    runner_lock_note_launch(&lock, "a.log");
    const TextList left = read_after_death(&lock);
    assert_int_equal(left.count, 1);
    assert_string_equal(left.items[0], "b.log");
}

static void an_empty_list_replaces_the_one_before(void **state)
{
    (void)state;
    RunnerLock lock = take_with_list();
    runner_lock_list_unlaunched(&lock, (TextList){0});
    assert_int_equal(read_after_death(&lock).count, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(a_launch_leaves_the_later_tries_on_the_list),
        SANDBOX_TEST(an_empty_list_replaces_the_one_before),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
