#include "common/base/child.h"
#include "tests/support/test.h"

#include <unistd.h>

/* Returns the steps that a child takes if its parent exits once it has taken `steps_before`. */
static const char *run_orphan(int steps_before)
{
    int trace[2] = {-1, -1}, ready[2] = {-1, -1};
    assert_true(pipe(trace) == 0 && pipe(ready) == 0);
    if (fork() == 0) {
        const pid_t parent = getpid();
        char step = 0;
        if (fork() != 0)
            _exit(steps_before && read(ready[0], &step, 1) != 1);
        while (!steps_before && getppid() == parent)
            usleep(1000);
        child_die_with(parent);
        if (write(trace[1], "a", 1) == 1 && write(ready[1], "a", 1) == 1)
            sleep(20);
        _exit(write(trace[1], "b", 1) != 1);
    }
    close(trace[1]);
    char *steps = arena_alloc(test_arena(), 3, 1);
    for (size_t at = 0; at < 2 && read(trace[0], steps + at, 1) == 1;)
        at++;
    close(trace[0]);
    close(ready[0]);
    close(ready[1]);
    return steps;
}

static void a_child_is_killed_when_its_parent_dies(void **state)
{
    (void)state;
    assert_string_equal(run_orphan(1), "a");
}

static void a_child_whose_parent_has_died_already_goes_no_further(void **state)
{
    (void)state;
    assert_string_equal(run_orphan(0), "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_child_is_killed_when_its_parent_dies),
        cmocka_unit_test(a_child_whose_parent_has_died_already_goes_no_further),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
