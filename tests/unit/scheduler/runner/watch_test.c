/* Noticing that the DAG folder or rota.yaml has changed. */
#include "scheduler/runner/watch.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

static void a_watch_follows_a_release_that_is_swapped_in(void **state)
{
    (void)state;
    static const struct {
        const char *shell;
        bool is_noticed;
    } cases[] = {
        {"touch unrelated one/unrelated two/dags/x", false},
        {"ln -s two next; mv -T next current", true},
        {"touch one/dags/x", false},
        {"touch two/dags/x", true},
        {"touch two/rota.yaml", true},
        {"mv two/dags older; mkdir two/dags", true},
        {"touch two/dags/x", true},
        {"rm current", false},
        {"ln -s one current", true},
        {"rm one/dags/x", true},
    };
    RUN_OK("sh", "-c", "mkdir -p one/dags two/dags; ln -s one current");
    const Settings settings = {.state_dir = sandbox_path("state"),
                               .dags = sandbox_path("current/dags"),
                               .path = sandbox_path("current/rota.yaml")};
    Watch watch;
    watch_open(&watch, &settings, true);
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        RUN_OK("sh", "-c", cases[i].shell);
        if (watch_drain(&watch) != cases[i].is_noticed)
            fail_msg("wrong after: %s", cases[i].shell);
    }
    watch_close(&watch);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(a_watch_follows_a_release_that_is_swapped_in),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
