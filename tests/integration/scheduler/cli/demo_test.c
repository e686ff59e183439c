/* `rota demo`, and the README's way on from there. */
#include "tests/support/scheduler/dags.h"

/* The text of the README's first fenced block in this language that holds `part`. */
static const char *readme_block(const char *language, const char *part)
{
    const char *fence = test_printf("```%s\n", language);
    const char *text = sandbox_read(sandbox_source_path("README.md"));
    while ((text = strstr(text, fence))) {
        text += strlen(fence);
        const char *block = arena_strndup(test_arena(), text, (size_t)(strstr(text, "```") - text));
        if (strstr(block, part))
            return block;
    }
    fail_msg("the README has no %s block with %s", language, part);
    return NULL;
}

/* This is one story, because each step needs the demo, which is slow to run. */
static void the_demo_works_as_the_readme_describes(void **state)
{
    (void)state;
    setenv("ROTA_DATABASE_URL", "host=/nowhere", 1);
    const Process *demo = RUN_OK("rota", "demo");
    unsetenv("ROTA_DATABASE_URL");
    static const char *const dags[] = {"popularity_refresh_image",
                                       "popularity_refresh_audio",
                                       "batched_update",
                                       "votes",
                                       "awards_weekly",
                                       "archive_sample",
                                       "reputation",
                                       "demo"};
    for (size_t i = 0; i < ARRAY_LEN(dags); i++)
        assert_contains(demo->out, test_printf("\n%s #", dags[i]));

    const char *advice = strstr(demo->out, "  export ROTA_CONFIG");
    advice = arena_strndup(test_arena(), advice, (size_t)(strstr(advice, "\n\n") - advice));
    assert_contains(RUN_OK("bash", "-ec", advice)->out, "flickr");

    /* The user's own database is another, which the demo's DAG refuses to fill. */
    sandbox_write("dags/hello.yaml", readme_block("yaml", "tasks:"));
    assert_contains(RUN_OK("rota", "run", "hello")->out, "hello #1  success");
    const Process *stray = RUN("rota", "run", "state/demo/dags/demo.yaml");
    assert_int_equal(stray->status, 1);
    assert_contains(stray->err, "sample data belongs only in the database rota_demo");
}

static void the_demo_leaves_a_folder_of_the_users_alone(void **state)
{
    (void)state;
    sandbox_write("state/demo/notes.txt", "mine");
    assert_contains(assert_exit(START("rota", "demo"), 2)->err, "was not made by \"rota demo\"");
    assert_string_equal(sandbox_read("state/demo/notes.txt"), "mine");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(the_demo_works_as_the_readme_describes),
        SANDBOX_TEST(the_demo_leaves_a_folder_of_the_users_alone),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
